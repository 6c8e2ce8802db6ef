# SPDX-License-Identifier: GPL-3.0-or-later
"""The KrakenSDR, through its DAQ server."""

from ._blocks import KrakenSource, kraken_source
from ._request import KRAKEN

__all__ = ["KRAKEN", "KrakenSource", "kraken_source"]
