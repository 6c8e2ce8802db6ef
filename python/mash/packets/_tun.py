# SPDX-License-Identifier: GPL-3.0-or-later
"""IP packets from and to a TUN device."""

import contextlib
import errno
from collections.abc import Sequence
from pathlib import Path

from ._tun_device import open_device
from ._tun_settings import TunSettings
from .flows import Flows, ip_version

_MAX_PACKET = 65535
_MOST_AT_ONCE = 256
# Unlike /sys/class/net, it follows the network namespace.
_COUNTERS, _TX_DROPPED = Path("/proc/thread-self/net/dev"), 11


class TunPort:
    """Creates the device until `close`, or attaches to a persistent one, and brings it up.

    `addresses` are like "10.77.0.1/24". A persistent device keeps its settings afterwards.
    """

    def __init__(self, name: str, addresses: Sequence[str] = (), mtu: int | None = None) -> None:
        self.name = name
        self._device = open_device(TunSettings.checked(name, addresses, mtu))
        self._flows = Flows()
        self._drops = 0
        self._earlier_drops = self._count_drops()

    def read(self) -> list[tuple[bytes, bytes]]:
        packets: list[tuple[bytes, bytes]] = []
        try:
            while len(packets) < _MOST_AT_ONCE and (packet := self._device.read(_MAX_PACKET)):
                packets.append((packet, self._flows.of(packet)))
        except OSError as error:
            raise self._named(error) from None
        return packets

    def write(self, packet: bytes) -> bool:
        """False if it is no IP packet, or the interface is down."""
        try:
            return bool(ip_version(packet) and self._device.write(packet))
        except OSError as error:
            if error.errno == errno.EBADFD:
                raise self._named(error) from None
            return False

    def _named(self, error: OSError) -> OSError:
        # A read that the deletion interrupts gets EFAULT.
        if error.errno in (errno.EBADFD, errno.EFAULT):
            return OSError(errno.ENODEV, f"the interface {self.name} was deleted")
        return OSError(error.errno, f"the interface {self.name}: {error.strerror}")

    def _count_drops(self) -> int:
        """The last count stays once the device is closed or gone."""
        with contextlib.suppress(OSError):
            for row in [] if self._device.closed else _COUNTERS.read_bytes().splitlines():
                name, _, counters = row.partition(b":")
                if name.strip() == self.name.encode():
                    self._drops = int(counters.split()[_TX_DROPPED])
        return self._drops

    @property
    def dropped(self) -> int:
        return self._count_drops() - self._earlier_drops

    def close(self) -> None:
        self._count_drops()
        self._device.close()
