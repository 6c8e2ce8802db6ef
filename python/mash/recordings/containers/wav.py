# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, RIFX, RF64 and BW64. Each pair of channels is an antenna's I and Q."""

import contextlib
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from ..formats import SampleFormat
from ..hints import Hints
from ..layout import Layout
from ..times import parse_stamp
from .header import Header, View

MAX_CHUNKS = 1024
_MAGIC = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_NAME = re.compile(rb"[ -~]{4}")
_USUAL_TRAILER = re.compile(rb"LIST|id3 |ID3 |auxi|cue |PEAK|bext|iXML|axml|JUNK")
_XML = re.compile(rb"(\xff\xfe|\xef\xbb\xbf)?<\0?[?A-Za-z]")  # in the auxi chunk of some writers
_TRAILER_BYTES = 2**16
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_DATATYPES = {
    (_PCM, 1): "cu8",
    (_PCM, 2): "ci16",
    (_PCM, 3): "ci24",
    (_PCM, 4): "ci32",
    (_FLOAT, 4): "cf32",
    (_FLOAT, 8): "cf64",
}
# A writer that cannot go back leaves a size of 0, or one just short of 2 or 4 GiB.
_PLACEHOLDER = 0x7FFF0000


class _Chunk(NamedTuple):
    name: bytes
    start: int  # of its content
    size: int

    @property
    def end(self) -> int:
        return self.start + self.size


class _Riff:
    def __init__(self, view: View) -> None:
        self.view = view
        self.order = ">" if view.head.startswith(b"RIFX") else "<"
        self.contents: dict[bytes, bytes] = {}

    def chunks(self, position: int) -> Iterator[_Chunk]:
        """From the end of the one before, for as long as the bytes look like chunks."""
        for _ in range(MAX_CHUNKS):
            ahead = self.view.read(position, 9)
            # Not every writer pads a chunk of odd size, and not every pad is zero.
            pad = int(ahead[:1] == b"\0" or (position % 2 and ahead[1:5] in (b"fmt ", b"data")))
            if len(ahead) < pad + 8 or not _NAME.match(ahead, pad):
                return
            name, size = struct.unpack_from(self.order + "4sI", ahead, pad)
            chunk = _Chunk(name, position + pad + 8, size)
            if name in (b"fmt ", b"ds64", b"auxi") and name not in self.contents:
                self.contents[name] = self.view.read(chunk.start, min(size, 64))
            yield chunk
            position = chunk.end
        raise ValueError(f"the WAV file has more than {MAX_CHUNKS} chunks")

    def is_trailer(self, position: int, size: int) -> bool:
        """Whether all from `position` on is chunks."""
        if size - position < 2 or self.view.read(position, 3) in (b"TAG", b"ID3"):
            return True
        return any(0 <= size - chunk.end < 8 for chunk in self.chunks(position))

    def stated_size(self, data: _Chunk) -> int:
        wide = self.contents.get(b"ds64", b"")
        is_wide = len(wide) >= 16 and data.size in (0, 2**32 - 1)
        return int.from_bytes(wide[8:16], "little") if is_wide else data.size

    def true_size(self, data: _Chunk, size: int, warnings: list[str]) -> int:
        stated, present = self.stated_size(data), size - data.start
        if stated <= present:
            unwrapped = present - (present - stated) % 2**32
            if self.is_trailer(data.start + unwrapped, size):
                if self.view.read(data.start + unwrapped, 4) == self.view.head[:4]:
                    warnings.append("a second WAV file follows the first, and is left out")
                return unwrapped
            (riff_size,) = struct.unpack_from(self.order + "I", self.view.head, 4)
            if stated and data.start + stated < riff_size + 7 < min(size, _PLACEHOLDER):
                return stated  # the trailer is damaged
        if 0 < stated < _PLACEHOLDER:
            warnings.append(f"its header counts {stated} bytes of samples, but {present} follow")
        start = max(data.start, size - _TRAILER_BYTES)
        for name in list(_USUAL_TRAILER.finditer(self.view.read(start, _TRAILER_BYTES)))[:8]:
            if self.is_trailer(start + name.start(), size):
                return start + name.start() - data.start
        return present


def _is_chunk(ahead: bytes) -> bool:
    """Of the bytes after the samples in a pipe, whose end cannot be looked at."""
    return len(ahead) < 8 or bool(re.match(rb"TAG|ID3|RIFF|\0?[ -~]{4}(...\0|\0)", ahead, re.S))


def read(view: View, _hints: Hints) -> Header | None:
    if not _MAGIC.match(view.head):
        return None
    riff = _Riff(view)
    data = next((chunk for chunk in riff.chunks(12) if chunk.name == b"data"), None)
    if data is None:
        raise ValueError("the WAV file has no data chunk")
    warnings: list[str] = []
    if view.size is None:
        stated = riff.stated_size(data)
        length = stated if stated and (stated < _PLACEHOLDER or stated != data.size) else None
    else:
        length = riff.true_size(data, view.size, warnings)
    sample_format, antennas, rate = _format(riff.contents.get(b"fmt ", b""), riff.order)
    layout = Layout(sample_format, antennas, {0: data.start}, length, ends_before=_is_chunk)
    header = Header("WAV", layout, rate or None, warnings=warnings)
    _add_auxi(header, riff.contents.get(b"auxi", b""))
    return header


def _format(content: bytes, order: str) -> tuple[SampleFormat, int, int]:
    if len(content) < 16:
        raise ValueError("the WAV file has no whole fmt chunk")
    code, channels, rate, _, block, bits = struct.unpack_from(order + "HHIIHH", content)
    if code == _EXTENSIBLE and len(content) >= 28:
        (code,) = struct.unpack_from(order + "I", content, 24)
    if not channels or channels % 2:
        raise ValueError(
            f"the WAV file has {channels} real-valued channel{'s' * (channels != 1)}, and MASH "
            "needs a pair (I and Q) for each antenna"
        )
    width = max(block // channels, -(-bits // 8))
    if (code, width) not in _DATATYPES:
        raise ValueError(
            f"the WAV file has encoding {code:#x} with {8 * width} bits, not integers of 8 to 32 "
            "bits or floats"
        )
    datatype = _DATATYPES[code, width] + ("_be" if order == ">" else "")
    return SampleFormat.parse(datatype), channels // 2, rate


def _add_auxi(header: Header, content: bytes) -> None:
    """SpectraVue's chunk: start and stop as Windows SYSTEMTIMEs, and then the frequency."""
    if len(content) < 36 or _XML.match(content):
        return
    year, month, _, day, hour, minute, second, ms, frequency = struct.unpack_from(
        "<8H16xI", content
    )
    header.frequency = float(frequency) or None
    with contextlib.suppress(ValueError):  # some writers leave it empty
        date = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{ms:03}"
        header.start = parse_stamp(date) if ms < 1000 else None
