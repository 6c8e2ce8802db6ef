# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated jammer between a source and its receiver."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from .. import mash_python as native
from ..streams.passes import Flowgraph, through
from ..streams.source import Port

# "recorded" needs a waveform, which only a flowgraph can give it.
KINDS = [kind for kind in native.jammer_kinds() if kind != "recorded"]
MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class AddedJammer:
    kind: str
    jsr_db: float
    antennas: int = 1
    seed: int = 0

    @property
    def needs_timing(self) -> bool:
        """Whether it aims at part of each frame."""
        return self.kind not in native.jammer_kinds(added=True)

    def insert(
        self, flowgraph: Flowgraph, ports: list[Port], samp_rate: float, starts: Iterable[int]
    ) -> list[Port]:
        """`starts` are the first samples of the frames that a lock on the unjammed input found."""
        block = native.add_jammer(
            len(ports),
            samp_rate,
            self.kind,
            self.jsr_db,
            self.antennas,
            self.seed,
            follow_frames=self.needs_timing,
        )
        for start in starts if self.needs_timing else ():
            block.mark_frame(start)
        return through(flowgraph, ports, [(block, antenna) for antenna in range(len(ports))])
