# SPDX-License-Identifier: GPL-3.0-or-later
"""The KrakenSDR, through its DAQ server."""

from typing import Any

KRAKEN = "kraken"
KrakenSource: Any = None
