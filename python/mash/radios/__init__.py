# SPDX-License-Identifier: GPL-3.0-or-later
"""Another name of `gnuradio.mash.io.radios`."""

from ..io.radios import RadioSettings, RadioSink, RadioSource, enable_virtual_radio

__all__ = ["RadioSettings", "RadioSink", "RadioSource", "enable_virtual_radio"]
