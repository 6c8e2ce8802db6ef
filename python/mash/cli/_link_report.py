# SPDX-License-Identifier: GPL-3.0-or-later
"""What link_mash.py tells its user: how the link stands, why it is down, and what it gave up."""

from ..link import TwoWay
from ..link.statistics import SILENCE_SECONDS, Record
from ..naming import counted
from ._console import Console, bits_a_second, channels, input_troubles
from .radio_options import note_resampling

_LOSS_INTERVAL = 60.0  # seconds between warnings of one kind
STATES = {
    "up": "up",
    "connecting": "connecting",
    "silent": "down: no peer is heard",
    "unheard": "down: we hear the peer, and it does not hear us",
    "same_end": "down: both ends say --end {end}",
    "other_version": "down: the peer speaks another version of the protocol",
}
ADVICE = {
    "silent": "check that it runs with the same key and --samp-rate, and sends on our --rx-freq; "
    "a jammer that cannot be nulled looks the same",
    "unheard": "check our --tx-freq, --tx-gain and antenna, and whether it is jammed or clipping; "
    "a replay of its calls looks the same",
    "same_end": "give one of them --end {other}",
    "other_version": "install the same release at both ends",
}
_LOSSES = {
    "tx_packets_lost": "gave up {}, unacknowledged after --max-delay or when an end stopped",
    "tx_packets_dropped": "dropped {} of a flow that sends more than the link carries",
    "rx_packets_lost": "the peer gave up {}",
    "rx_packets_dropped": "could not pass on {} from the peer",
}


def ends_of(link: TwoWay) -> dict[str, str]:
    """What STATES and ADVICE leave open."""
    return {"end": link.settings.end, "other": "b" if link.settings.end == "a" else "a"}


def _direction(now: Record, way: str) -> str:
    margin = now[f"{way}_margin_db"]
    fields = [f"{way} {bits_a_second(now[f'{way}_bit_rate'])}"]
    fields += [] if margin is None else [f"margin {margin:.1f} dB"]
    fields.append(f"repeats {now[f'{way}_repeats']}")
    counts = {kind: now[f"{way}_packets_{kind}"] for kind in ("lost", "dropped")}
    return ", ".join(fields + [f"{kind} {count}" for kind, count in counts.items() if count])


class Report:
    def __init__(self, console: Console, link: TwoWay) -> None:
        self._console, self._link = console, link
        self._ends = ends_of(link)
        self._state, self._since = "", 0.0  # as it is, and since when
        self._told_state = ""
        self._samples = 0
        self._troubles: dict[str, float] = {}  # since when
        self._told_troubles: set[str] = set()
        self._told_losses: dict[str, tuple[float, int]] = {}  # when, and up to which count
        source = link.station.source
        for block in (source.block, link.station.radio):
            note_resampling(block, source.samp_rate)

    def update(self) -> None:
        now = self._link.status()
        self._watch_state(now)
        self._watch_input(now)
        self._watch_losses(now, _LOSS_INTERVAL)
        self._console.update(lambda: [self._status_line(now)])

    def finish(self) -> None:
        now = self._link.status()
        self._console.erase()
        self._watch_losses(now, 0)
        if not (now["handshakes"] or self._link.failure) and self._told_state != now["state"]:
            self._tell_state(now["state"])
        self._console.say(
            f"took {counted(now['tx_packets'], 'packet')} and delivered {now['rx_packets']} in "
            f"{now['elapsed_s']:.1f} s, over {counted(now['connections'], 'connection')}"
        )

    def _watch_state(self, now: Record) -> None:
        """A cause is told once it has lasted, since a link that starts passes through several."""
        state = now["state"]
        if state != self._state:
            self._state, self._since = state, now["elapsed_s"]
        if state == "silent" and now["samples"] == self._samples:
            return  # an input that has stopped says nothing of the peer
        is_news = state not in (self._told_state, "connecting")
        is_settled = "up" in (state, self._told_state)
        if is_news and (is_settled or now["elapsed_s"] - self._since >= SILENCE_SECONDS):
            self._tell_state(state)

    def _tell_state(self, state: str) -> None:
        self._told_state = state
        words = "; ".join(filter(None, (STATES[state], ADVICE.get(state))))
        self._console.say(f"the link is {words}".format(**self._ends))

    def _watch_input(self, now: Record) -> None:
        """Each is told once, if it lasts."""
        clipping, dead = now["clipping"] if "gain_db" not in now else [], now["dead"]
        is_behind, has_stalled = now["shedding"], now["samples"] == self._samples
        troubles = {
            f"clipping on {channels(clipping)}: lower --rx-gain": clipping,
            f"dead {channels(dead)}: check antenna and cable": dead,
            "the receiver cannot keep up: lower the sample rate, or give it more CPU": is_behind,
            f"no samples for {SILENCE_SECONDS:g} s: the input has stopped": has_stalled,
        }
        self._samples, time = now["samples"], float(now["elapsed_s"])
        self._troubles = {
            words: self._troubles.get(words, time) for words, holds in troubles.items() if holds
        }
        for words, since in self._troubles.items():
            if time - since >= SILENCE_SECONDS and words not in self._told_troubles:
                self._told_troubles.add(words)
                self._console.warn(words)

    def _watch_losses(self, now: Record, interval: float) -> None:
        for field, words in _LOSSES.items():
            when, told = self._told_losses.get(field, (-interval, 0))
            if now[field] != told and now["elapsed_s"] - when >= interval:
                self._told_losses[field] = now["elapsed_s"], now[field]
                self._console.warn(words.format(counted(now[field] - told, "packet")))

    def _status_line(self, now: Record) -> str:
        fields = [f"{now['elapsed_s']:6.1f} s", STATES[now["state"]].format(**self._ends)]
        fields += [_direction(now, way) for way in ("tx", "rx") if now[f"{way}_mode"] is not None]
        if now["round_trip_s"]:
            fields.append(f"round trip {1e3 * now['round_trip_s']:.0f} ms")
        if now["rx_mode"] is None and now["samples"]:
            fields.append(f"input {max(now['power_dbfs']):.1f} dBFS")
        if "gain_db" in now:
            fields.append(f"gain {now['gain_db']:.0f} dB")
        return "  ".join(fields + input_troubles(now) + ["SHEDDING"] * now["shedding"])
