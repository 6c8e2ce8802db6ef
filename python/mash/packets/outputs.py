# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver's packets go."""

import codecs
import contextlib
from collections.abc import Callable
from typing import BinaryIO

from ..files.descriptors import Outlet
from ..files.outputs import Outputs
from ..naming import setting
from ._udp import UdpOutput, is_udp

LINK_FIELD = "{link}"
PacketOutput = Outlet | UdpOutput


class _Terminal(Outlet):
    """Shows packets as text, so that no sender can steer the terminal."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        super().__init__(file, name)
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: bytes | memoryview, unit: int = 1) -> bool:
        text = self._decoder.decode(data)
        shown = (c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in text)
        return super().write("".join(shown).encode(), unit)


def output_names(given: list[str], links: list[int]) -> dict[int, str]:
    """The output of each link, from one name per link or one name with {link} in it."""
    names = given * len(links) if len(given) == 1 and LINK_FIELD in given[0] else given
    if len(names) != len(links):
        raise ValueError(
            f"each user needs an output of their own, and there are {len(links)} to "
            f"{len(given)}: give {setting.output} once for each, or once with {LINK_FIELD} "
            "in its name"
        )
    pairs = zip(links, names, strict=True)
    return {link: name.replace(LINK_FIELD, str(link)) for link, name in pairs}


def open_packet_output(
    name: str, outputs: Outputs, cleanup: contextlib.ExitStack, warn: Callable[[str], None]
) -> PacketOutput:
    if is_udp(name):
        return cleanup.enter_context(contextlib.closing(UdpOutput(name, warn)))
    if "://" in name:
        raise ValueError(
            f"{setting.output} {name}: packets go to a file, to - or to udp://HOST:PORT"
        )
    file = outputs.open(name, setting.output)
    return (_Terminal if file.isatty() else Outlet)(file, f"{setting.output} {name}")
