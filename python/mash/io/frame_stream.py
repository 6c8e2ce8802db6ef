# SPDX-License-Identifier: GPL-3.0-or-later
"""`mash.frames`: a recording or a radio, slot by slot."""

from collections.abc import Iterator, Sequence
from typing import Any

from .. import mash_python as native
from ..files.outputs import FileName
from ..radios import RadioSettings
from ..streams.passes import run_pass, samples_in, up_to
from ..streams.running import Producer
from ..streams.source import SampleSource
from .frame import Frame
from .search import open_receiver
from .source import SOURCE_KEYWORDS, open_source

_WAITING_FRAMES = 64


class _Slots(Producer[Frame]):
    def __init__(
        self, source: SampleSource, key: native.key, duration: float | None, **options: Any
    ) -> None:
        super().__init__(_WAITING_FRAMES)
        self._source, self._length = source, samples_in(duration, source.samp_rate)
        self._receiver = open_receiver(
            source, [key], samples=self._length, stages=up_to(self._length), **options
        )

        def hand_over(report: native.frame_report) -> None:
            for raw in (*report._earlier_raw, report._raw):
                self._hand_over(Frame(report, key, options["scheme"], raw))

        self._receiver.set_thorough(True)
        self._receiver._keep_samples()
        self._receiver.on_frame(hand_over)

    def _is_over(self) -> bool:
        if self._source.finish and self._receiver.status().samples >= self._length:
            self._source.finish()
        return self._stop.is_set()

    def _run(self) -> None:
        run_pass(self._source, up_to(self._length), self._receiver, enough=self._is_over)
        if error := self._source.error():
            raise error


def frames(
    input: FileName | Sequence[FileName] | RadioSettings,
    key: native.key | FileName,
    *,
    users: int = 1,
    scheme: str = "mash",
    duration: float | None = None,
    **options: Any,
) -> Iterator[Frame]:
    """Yields each slot that the receiver finds or expects, decoded or not, in order.

    `input` is what `io.open_source` takes, and `key` a key or its file's name. Further keywords go
    to `io.open_source` or to `mash.receiver`. It ends after `duration` seconds of signal, with the
    input, or when the loop is left. A file waits for a slow loop, and a live receiver skips slots.
    """
    if duration is not None and not duration > 0:
        raise ValueError(f"duration must be above 0 seconds, not {duration}")
    secret = key if isinstance(key, native.key) else native.key.load(key)
    opening = {name: options.pop(name) for name in SOURCE_KEYWORDS & set(options)}
    with (
        open_source(input, **opening) as source,
        _Slots(source, secret, duration, users=users, scheme=scheme, **options) as slots,
    ):
        yield from iter(slots.receive, None)
