# SPDX-License-Identifier: GPL-3.0-or-later
"""Where SoapySDR finds the virtual radio."""

import os
from pathlib import Path

DRIVER = "mash_virtual"
MODULE = Path(__file__).with_name("soapy_modules") / f"{DRIVER}.so"


def enable_virtual_radio() -> None:
    """Makes `driver=mash_virtual` known to this process. Call it before opening any radio."""
    paths = [each for each in os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(":") if each]
    if str(MODULE.parent) not in paths:
        os.environ["SOAPY_SDR_PLUGIN_PATH"] = ":".join([*paths, str(MODULE.parent)])
