# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the receiver's packets go."""

import codecs
import contextlib
import threading
from collections.abc import Callable
from typing import BinaryIO

from ..files.descriptors import Outlet
from ..files.outputs import Outputs
from ..naming import setting
from ._serial import SerialPort, is_serial, refuse_baud
from ._serial_output import SerialOutput
from ._udp import UdpOutput, is_udp

LINK_FIELD = "{link}"
PacketOutput = Outlet | UdpOutput | SerialOutput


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


def open_packet_outputs(
    names: dict[int, str],
    files: Outputs,
    cleanup: contextlib.ExitStack,
    warn: Callable[[str], None],
    baud: int | None,
    is_live: bool,
    stop: threading.Event,
) -> dict[int, PacketOutput]:
    """By link. The `baud` is that of all serial ports among them."""

    def opened(name: str) -> PacketOutput:
        label = f"{setting.output} {name}"
        if is_udp(name):
            return cleanup.enter_context(contextlib.closing(UdpOutput(name, warn)))
        if "://" in name:
            raise ValueError(f"{label}: packets go to a file, to - or to udp://HOST:PORT")
        file = files.open(name, setting.output)
        if is_serial(file):
            output = SerialOutput(SerialPort(file, label, baud), is_live, stop, warn)
            return cleanup.enter_context(contextlib.closing(output))
        return (_Terminal if file.isatty() else Outlet)(file, label)

    outputs = {link: opened(name) for link, name in names.items()}
    if not any(isinstance(each, SerialOutput) for each in outputs.values()):
        refuse_baud(baud, setting.output)
    return outputs
