# SPDX-License-Identifier: GPL-3.0-or-later
"""The flag for the live page, and the words in which it tells a cause."""

import contextlib
from collections.abc import Iterator
from pathlib import PurePath

from ..files.descriptors import file_names
from ..link import Receiver, TwoWay
from ..monitor.feed import About, Address, Monitor
from ..naming import counted
from ..radios import RadioSettings
from ._causes import fault_in_words
from ._console import Console
from ._flags import Flags, argument_type
from ._link_report import ADVICE, STATES, ends_of
from .common import printable

# For each cause in monitor/causes.py: what it is, and what to try.
_OF_BOTH = {
    "stalled": ("No samples arrive", "The radio or the input has stopped, or an output is full."),
    "dead": ("Dead antenna on channel {dead}", "Check its antenna and cable."),
    "slow": (
        "The CPU is too slow",
        "The receiver leaves out work to keep up. Lower the sample rate, or give it more CPU.",
    ),
    "overflows": (
        "The CPU or the radio's connection is too slow",
        "Samples are lost between the radio and this host. Lower the sample rate.",
    ),
    "no_signal": (
        "No signal",
        "The transmitter is off, on another frequency or sample rate, or too weak. Check it, and "
        "the antennas. A strong jammer can also hide a signal whose key or clock is wrong.",
    ),
}
_CLIPPING = "Clipping on channel {clipping}", "Clipping lets a jammer through the null. Lower "
_JAMMERS = "Too many jammers", "Nulling needs more antennas than jammers and transmitters have. "
_OF_RECEIVER = _OF_BOTH | {
    "clipping": (_CLIPPING[0], _CLIPPING[1] + "--gain, or add an attenuator."),
    "jammers": (_JAMMERS[0], _JAMMERS[1] + "Add antennas, or lower the transmitter's --bit-rate."),
    "key": (
        "A wrong key",
        "Compare the key, --users and --scheme at both ends. Another link's signal, or a jammer "
        "that imitates one, looks the same.",
    ),
    "clock": (
        "A clock that is off",
        "Set both hosts' clocks so that date -u agrees, or raise --max-time-error. If the radios' "
        "oscillators are poor, raise --max-carrier-offset.",
    ),
    "weak": (
        "The signal is heard, but does not decode",
        "Lower the transmitter's --bit-rate, or raise its gain.",
    ),
    "replayed": (
        "Only old code words arrive",
        "They are a replay, or the transmitter's clock has been set back.",
    ),
    "fault": ("The input has a fault", "The receiver has found that {fault}."),
    "ended": ("The transmitter has finished", "The link comes back when it starts again."),
    "thin": ("Little margin", "Lower the transmitter's --bit-rate, or raise its gain."),
    "drifting": (
        "The clocks are far apart",
        "Beyond --max-time-error, a lost link does not come back. Set both hosts' clocks.",
    ),
}
_OF_TWO_WAY = _OF_BOTH | {
    "connecting": ("Connecting", "The peer is heard, and a handshake is under way."),
    "clipping": (_CLIPPING[0], _CLIPPING[1] + "--rx-gain, or add an attenuator."),
    "jammers": (_JAMMERS[0], _JAMMERS[1] + "Add antennas, or raise the peer's --tx-gain."),
    "key": (
        "A wrong key",
        "Compare the key at both ends. Another link's signal, or a jammer that imitates one, looks "
        "the same.",
    ),
}


def add_monitor(add: Flags) -> None:
    text = "serve a live page and /metrics, on loopback if no HOST"
    add("--monitor", argument_type(Address.parse), "[HOST:]PORT", text)


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def about(work: Receiver | TwoWay) -> About:
    source, given = work.station.source if isinstance(work, TwoWay) else work.source, work.settings
    if isinstance(given.input, RadioSettings):
        heard = f"{given.input.radio} at {given.input.freq / 1e6:.9g} MHz"
    else:
        heard = ", ".join(printable(PurePath(name).name) for name in file_names(given.input))
    facts = heard, f"{source.samp_rate / 1e6:.6g}\xa0MS/s", counted(source.antennas, "antenna")
    shared = facts, source.samp_rate, list(source.channels)
    if isinstance(work, Receiver):
        return About("rx_mash.py", *shared, _OF_RECEIVER, work.settings.max_time_error)
    ends = ends_of(work)
    states = {
        name: (
            _sentence(STATES[name].removeprefix("down: ").format(**ends)),
            _sentence(f"{advice.format(**ends)}."),
        )
        for name, advice in ADVICE.items()
        if name != "silent"
    }
    return About(f"link_mash.py, end {ends['end']}", *shared, _OF_TWO_WAY | states)


@contextlib.contextmanager
def monitored(work: Receiver | TwoWay, address: Address | None, console: Console) -> Iterator[None]:
    def fault() -> str:
        if isinstance(work, Receiver) and (found := work.statistics.fault):
            return fault_in_words(found, work.source)
        return ""

    if not address:
        yield
        return
    try:  # only now, since the address may be that of the link's own interface
        monitor = Monitor(work, address, about(work), fault)
    except ValueError:
        work.discard()
        raise
    with monitor:
        console.tell(f"the monitor is at http://{monitor.address}/")
        if not monitor.is_private:
            console.warn(
                f"anyone who can reach {monitor.address} can read the monitor, and it would show "
                "a jammer its effect"
            )
        yield
