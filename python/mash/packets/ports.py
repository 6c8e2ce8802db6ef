# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a two-way link's packets come from and go to: a TUN device, or a UDP socket."""

from typing import Protocol

from ._tun import TunPort
from ._udp_port import UdpPort

__all__ = ["Port", "TunPort", "UdpPort"]


class Port(Protocol):
    """Nothing here blocks. If the device is deleted, `read` and `write` raise OSError."""

    name: str

    @property
    def dropped(self) -> int:
        """Packets that were lost before `read` could return them."""

    def read(self) -> list[tuple[bytes, bytes]]:
        """The packets that wait, up to 256, each with the key of its flow."""

    def write(self, packet: bytes) -> bool:
        """False if it could not be delivered."""

    def close(self) -> None: ...
