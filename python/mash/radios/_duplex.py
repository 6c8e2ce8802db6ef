# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter of a two-way link, which may be the receiver's own device."""

from ..naming import setting
from ._blocks import RadioSink
from ._device import Duplex
from ._settings import RadioSettings, parse_args

# Seconds in the driver's queue: a few slots, and more than a host's usual stalls.
_QUEUE = 0.015


class _Half(RadioSink):
    def __init__(self, settings: RadioSettings, duplex: Duplex) -> None:
        self._duplex = duplex
        super().__init__(settings)


def open_sink_beside(tx: RadioSettings, rx: RadioSettings | None) -> RadioSink:
    """A sink with one input and short queues. Open the source of `rx` first, and start both after.

    `rx` is the same device if it has the same `radio` and `args`, and None if it is no radio.
    """
    if len(tx.channels) != 1:
        raise ValueError(f"a link sends on one antenna: give {setting.channels} a single number")
    if not rx or rx.radio != tx.radio:
        return _Half(tx, Duplex(_QUEUE, is_shared=False, may_be_shared=False))
    ours, theirs = parse_args(tx.args), parse_args(rx.args)
    if ours == theirs:
        _check_one_clock(tx, rx)
    alike = all(theirs.get(name, value) == value for name, value in ours.items())
    return _Half(tx, Duplex(_QUEUE, is_shared=ours == theirs, may_be_shared=alike))


def _check_one_clock(tx: RadioSettings, rx: RadioSettings) -> None:
    for name in ("samp_rate", "clock_source", "time_source"):
        if getattr(tx, name) not in (None, getattr(rx, name)):
            raise ValueError(f"one radio needs the same {setting(name)} to send and to receive")
