# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole link in one flowgraph, through a simulated channel."""

from .link import SCHEMES, Outcome, SimulatedLink, feed
from .scenes import SCENES

__all__ = ["SCENES", "SCHEMES", "Outcome", "SimulatedLink", "feed"]
