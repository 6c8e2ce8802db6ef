# SPDX-License-Identifier: GPL-3.0-or-later
"""Types of the C++ bindings. qa_stubs.py holds their names and arguments to the real ones."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import ArrayLike, NDArray

_Samples = NDArray[np.complex64]
_Path = str | os.PathLike[str]

VERSION: str
_DEFAULTS: dict[str, float]
_link: Any  # the core on arrays, for tests and benchmarks
_words: Any  # format 2's code words, for the two-way link
_radios: Any

def vector_paths() -> list[str]: ...
def set_vector_path(name: str) -> None: ...
def _copy_antennas(inputs: Sequence[_Samples], outputs: Sequence[_Samples], count: int) -> None: ...
def _feeders_of(block: gr.basic_block, /) -> int: ...
def _packet_in(message: Any, /) -> bytes: ...
def _fft(rows: ArrayLike, /) -> _Samples: ...

class key:
    @staticmethod
    def generate() -> key: ...
    @staticmethod
    def from_seed(seed: int) -> key: ...
    @staticmethod
    def load(path: _Path) -> key: ...
    def save(self, path: _Path) -> None: ...

class air_format:  # a module
    VERSION: int
    SAMPLES_PER_SYMBOL: int
    PULSE_DELAY: int
    SYNC_SYMBOLS: int
    LENGTH: int
    REDUNDANCY: int
    PILOTS: int
    MODE_SYMBOLS: int
    DATA_SYMBOLS: int
    SLOT_SAMPLES: int
    MAX_PACKET_BYTES: int
    MAX_USERS: int
    @staticmethod
    def modes(samp_rate: float) -> list[link_mode]: ...
    @staticmethod
    def _root_key(secret: key, version: int, /) -> key: ...

class link_mode:
    air_format: int
    number: int
    slots: int
    modulation: str
    bit_rate: float
    word_time: float

class packet:
    link: int
    sequence: int
    slot: int
    lost_before: int
    unknown_loss: bool
    sinr_db: float
    carrier_offset_hz: float
    bytes: bytes

class _raw_frame:
    part: int
    start: float
    carrier: float
    samples: _Samples
    sync: _Samples
    known: _Samples
    sent: _Samples
    symbols: _Samples
    beacon: _Samples

class frame_report:
    link: int
    slot: int
    sample: int
    taps: int
    authenticated: bool
    modulation: str
    model: str
    sinr_db: float
    jammer_db: float
    null_depth_db: float
    carrier_offset_hz: float
    clock_offset_ppm: float
    time_offset_s: float
    motion_hz: float
    blanked: float
    image_db: float
    distortion_db: float
    clipped: float
    phase_noise_deg: float
    narrow_db: float
    margin_db: float
    mode: link_mode
    symbols: _Samples
    _raw: _raw_frame
    _earlier_raw: list[_raw_frame]
    fastest: link_mode | None

class link_status:
    locked: bool
    ended: bool
    packets: int
    packets_lost: int
    bytes: int
    frames: int
    frames_failed: int
    frames_replayed: int
    locks: int
    runs: int
    runs_cut: int
    next_sequence: int
    latest: frame_report | None

class receiver_status:
    samples: int
    overflows: int
    samples_lost: int
    samples_invalid: int
    frames_hurried: int
    frames_shed: int
    searches_shed: int
    shedding: bool
    links: list[link_status]
    power_dbfs: list[float]
    clipping: list[int]
    dead: list[int]

class transmitter_status:
    packets: int
    packets_dropped: int
    bytes: int
    bytes_queued: int
    frames: int
    clock_steps: int
    radio_queue_s: float
    mode: link_mode

class transmitter(gr.sync_block):
    def __init__(
        self,
        key: key,
        samp_rate: float,
        modulation: str = ...,
        users: int = ...,
        user: int = ...,
        start_time: float | None = ...,
        continuous: bool = ...,
        amplitude: float = ...,
        lead_in: float | None = ...,
        scheme: str = ...,
        bit_rate: float | None = ...,
        max_backlog: float | None = ...,
    ) -> None: ...
    def send(self, packet: bytes, timeout: float = ...) -> bool: ...
    def skip(self, count: int = ...) -> None: ...
    def send_test_pattern(self, count: int | None = ...) -> None: ...
    def set_amplitude(self, amplitude: float) -> None: ...
    def set_modulation(self, modulation: str) -> None: ...
    def set_max_backlog(self, max_backlog: float | None) -> None: ...
    def set_bit_rate(self, bit_rate: float) -> None: ...
    def set_clock(self, clock: Callable[[], float]) -> None: ...
    def close(self) -> None: ...
    def status(self) -> transmitter_status: ...
    def _keep_pace(self) -> None: ...
    def _expect_packets(self, are_coming: bool) -> None: ...

class receiver(gr.sync_block):
    def __init__(
        self,
        keys: Sequence[key],
        samp_rate: float,
        antennas: int,
        users: int = ...,
        start_time: float | None = ...,
        max_carrier_offset: float = ...,
        max_clock_ppm: float = ...,
        max_time_error: float = ...,
        taps: int = ...,
        threads: int = ...,
        scheme: str = ...,
    ) -> None: ...
    def on_packet(self, handler: Callable[[packet], object] | None) -> None: ...
    def on_frame(
        self, handler: Callable[[frame_report], object] | None, with_symbols: bool = ...
    ) -> None: ...
    def set_clock(self, clock: Callable[[], float]) -> None: ...
    def set_max_carrier_offset(self, max_carrier_offset: float) -> None: ...
    def set_max_clock_ppm(self, max_clock_ppm: float) -> None: ...
    def set_max_time_error(self, max_time_error: float) -> None: ...
    def set_taps(self, taps: int) -> None: ...
    def sweep_time(self) -> float: ...
    def set_search_effort(self, effort: float) -> None: ...
    def set_thorough(self, thorough: bool) -> None: ...
    def expect(self, frame: frame_report) -> None: ...
    def probe(self, samples: ArrayLike, start_time: float, effort: float = ...) -> float: ...
    def status(self) -> receiver_status: ...
    def _batch_handlers(self) -> None: ...
    def _glimpse(self, samples: int, seconds: float, /) -> tuple[_Samples, list[Any]]: ...
    def _keep_samples(self) -> None: ...
    def _set_detector(self, detect: Callable[[frame_report], _Samples], /) -> None: ...

def jammer_kinds(added: bool = ...) -> list[str]: ...

class _air:
    def __init__(
        self,
        antennas: int = ...,
        samp_rate: float = ...,
        users: int = ...,
        snr_db: float = ...,
        jammer: str = ...,
        jsr_db: float = ...,
        jammer_antennas: int = ...,
        seed: int = ...,
        **kwargs: Any,
    ) -> None: ...
    def set_jammer(self, kind: str) -> None: ...
    def set_jsr_db(self, jsr_db: float) -> None: ...
    def set_snr_db(self, snr_db: float) -> None: ...
    def set_gain_db(self, gain_db: float | None) -> None: ...
    def set_path_doppler(self, path_doppler: float) -> None: ...
    def set_option(self, name: str, value: Any) -> None: ...
    def drop(self, samples: int) -> None: ...
    def fade(self, seconds: float) -> None: ...

class channel(_air, gr.block): ...

class channel_model(_air):
    def process(self, samples: ArrayLike, last: bool = ...) -> _Samples: ...

class add_jammer(gr.sync_block):
    def __init__(
        self,
        antennas: int,
        samp_rate: float,
        kind: str,
        jsr_db: float,
        jammer_antennas: int = ...,
        seed: int = ...,
        delay_spread: float = ...,
        follow_frames: bool = ...,
        **kwargs: Any,
    ) -> None: ...
    def set_jammer(self, kind: str) -> None: ...
    def set_jsr_db(self, jsr_db: float) -> None: ...
    def set_option(self, name: str, value: Any) -> None: ...
    def mark_frame(self, sample: int) -> None: ...
    def reference_power(self) -> float: ...

def _key_stream(key: key, purpose: int, frame: int, user: int, count: int, /) -> bytes: ...
def embed_frames(
    frames: ArrayLike, key: key, first_frame: int = ..., transform: str = ..., redundancy: int = ...
) -> _Samples: ...
def raise_frames(
    frames: ArrayLike, key: key, first_frame: int = ..., transform: str = ..., redundancy: int = ...
) -> _Samples: ...
def detect_frames(
    raised: ArrayLike,
    users: int = ...,
    redundancy: int = ...,
    pilots: int = ...,
    receiver: str = ...,
    modulation: str = ...,
    output: str = ...,
    noise_power: float | None = ...,
    channel_power: float | None = ...,
) -> Any: ...

class embedder(gr.block):
    def __init__(
        self,
        key: key,
        users: int = ...,
        length: int = ...,
        redundancy: int = ...,
        pilots: int = ...,
        transform: str = ...,
        first_frame: int | None = ...,
        first_user: int = ...,
    ) -> None: ...
    def set_transform(self, transform: str) -> None: ...
    def next_frame(self) -> int: ...

class raiser(gr.sync_block):
    def __init__(
        self,
        key: key,
        antennas: int,
        length: int = ...,
        redundancy: int = ...,
        transform: str = ...,
        first_frame: int = ...,
    ) -> None: ...
    def set_transform(self, transform: str) -> None: ...

class detector(gr.block):
    def __init__(
        self,
        antennas: int,
        users: int = ...,
        length: int = ...,
        redundancy: int = ...,
        pilots: int = ...,
        receiver: str = ...,
        modulation: str = ...,
        output: str = ...,
        noise_power: float | None = ...,
        channel_power: float | None = ...,
    ) -> None: ...
    def set_receiver(self, receiver: str) -> None: ...
    def set_modulation(self, modulation: str) -> None: ...
    def set_noise_power(self, noise_power: float | None) -> None: ...
    def set_channel_power(self, channel_power: float | None) -> None: ...

class framer(gr.block):
    def __init__(
        self,
        key: key,
        samp_rate: float,
        users: int = ...,
        length: int = ...,
        redundancy: int = ...,
        user: int | None = ...,
        start_time: float | None = ...,
        amplitude: float = ...,
    ) -> None: ...
    def set_amplitude(self, amplitude: float) -> None: ...
    def _announce_test_signal(self, pilots: int, modulation: str) -> None: ...

class aligner_status:
    locked: bool
    samples: int
    marks: int
    frames: int
    frames_lost: int
    carrier_offset_hz: float
    clock_offset_ppm: float
    delays: list[float]
    clipping: list[int]

class aligner(gr.block):
    def __init__(
        self,
        key: key,
        samp_rate: float,
        antennas: int,
        frames: str = ...,
        start_time: float | None = ...,
        max_carrier_offset: float = ...,
        max_clock_ppm: float = ...,
        max_time_error: float = ...,
    ) -> None: ...
    def set_frames(self, frames: str) -> None: ...
    def set_max_carrier_offset(self, max_carrier_offset: float) -> None: ...
    def set_max_clock_ppm(self, max_clock_ppm: float) -> None: ...
    def set_max_time_error(self, max_time_error: float) -> None: ...
    def status(self) -> aligner_status: ...

def _cycle(length: int) -> tuple[int, int]: ...
def _sample_at(unix_time: float, samp_rate: float) -> int: ...
