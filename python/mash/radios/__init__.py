# SPDX-License-Identifier: GPL-3.0-or-later
"""Radios, set up as a MASH link needs them, through gr-uhd, gr-soapy or gr-iio."""

from ._blocks import RadioSink, RadioSource
from ._duplex import open_sink_beside
from ._settings import DRIVERS as DRIVERS
from ._settings import RadioSettings
from ._virtual import enable_virtual_radio

__all__ = ["RadioSettings", "RadioSink", "RadioSource", "enable_virtual_radio", "open_sink_beside"]
