# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's SINR beside that of the best 9-tap filter fitted with every symbol known.

Four antennas, a barrage 30 dB above the signal, an SNR of 14 dB, echoes and imperfect radios.
Both SINRs are measured against the symbols that were sent.
"""

import json
import sys
from collections.abc import Sequence

import numpy as np
from gnuradio import filter as filters
from gnuradio.mash.cli.common import command, integer, make_parser
from gnuradio.mash.mash_python import frame_report
from scipy import signal
from signals import FIELD, RATE, SLOT, Samples, after_receiving, through_air, transmission

TAPS = 9
FRAMES = slice(40, 60, 4)
PACKETS = 24
SYNC_SYMBOLS = 256
PULSE = np.array(filters.firdes.root_raised_cosine(1, 2, 1, 0.35, 33))


def sinr_db(estimate: Samples, truth: Samples) -> float:
    """For symbols of unit power, once the estimate's bias is removed."""
    gain = np.vdot(truth, estimate) / np.vdot(truth, truth)
    return float(-10 * np.log10(np.mean(abs(estimate / gain - truth) ** 2)))


def matched(samples: Samples, first: int) -> Samples:
    """[antennas, samples] after the matched filter. Symbol k of a slot at `first` is at 2 k + 8."""
    piece = samples[:, first - 8 : first + SLOT + len(PULSE) + 8]
    return signal.oaconvolve(piece, PULSE[None], "valid", axes=1)


def genie_sinr_db(received: Samples, first: int, symbols: Samples) -> float:
    """Least squares on a whole slot, at the best of five timings."""
    filtered = matched(received, first)
    best = -np.inf
    for start in range(2, 7):
        rows = np.vstack([filtered[:, start + tap :: 2][:, : len(symbols)] for tap in range(TAPS)])
        weights = np.linalg.solve(rows.conj() @ rows.T, rows.conj() @ symbols)
        best = max(best, sinr_db(weights @ rows, symbols))
    return best


def frames_of(samples: Samples) -> dict[int, frame_report]:
    receiver = after_receiving(samples, symbols=True)
    return {frame.slot: frame for frame in receiver.take_frames() if frame.authenticated}


def compare(sent: Samples, received: Samples, carrier_offset: float) -> tuple[float, float]:
    """Our SINR and the genie's in dB, each the mean of a few frames. A lost frame counts 0 dB."""
    clean, jammed = frames_of(sent[None]), frames_of(received)
    turn = np.exp(-2j * np.pi * carrier_offset / RATE * np.arange(received.shape[1]))
    steady = (received - received.mean(axis=1, keepdims=True)) * turn
    lag = round(np.median([jammed[slot].sample - clean[slot].sample for slot in jammed] or 0))
    pairs = []
    for slot in sorted(clean)[FRAMES]:
        first, data = clean[slot].sample, clean[slot].symbols
        on_air = matched(sent[None], first)[0, 8::2][: SLOT // 2]
        on_air /= np.sqrt(np.mean(abs(on_air[:SYNC_SYMBOLS]) ** 2))
        truth = (np.sign(data.real) + 1j * np.sign(data.imag)) / np.sqrt(2)
        ours = sinr_db(jammed[slot].symbols, truth) if slot in jammed else 0
        pairs.append((ours, genie_sinr_db(steady, first + lag, on_air)))
    ours, genie = np.mean(pairs, axis=0)
    return ours, genie


def summary(pairs: list[tuple[float, float]]) -> dict[str, float]:
    ours, genie = np.transpose(pairs)
    figures = {
        "median_sinr_db": np.median(ours),
        "genie_median_sinr_db": np.median(genie),
        "median_gap_db": np.median(genie - ours),
        "largest_gap_db": np.max(genie - ours),
    }
    return {name: round(float(value), 2) for name, value in figures.items()}


@command
def main(argv: Sequence[str] | None) -> int:
    parser = make_parser("sinr_gap.py", __doc__ or "")
    parser.add_argument("--draws", type=integer(1), default=100, help="channels (default: 100)")
    sent = transmission(PACKETS)
    pairs = [
        compare(sent, through_air(sent, 4, snr_db=14, seed=seed), FIELD["carrier_offset"])
        for seed in range(1, parser.parse_args(argv).draws + 1)
    ]
    print(json.dumps(summary(pairs), indent=2))
    return 0


if __name__ == "__main__":
    sys.exit(main())
