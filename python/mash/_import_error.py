# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds the likely remedy to a failed import of the compiled module."""

import sys
from pathlib import Path

_REMEDIES = {
    "unknown base type": "It was built with another pybind11 or compiler than GNU Radio was. "
    "Rebuild it with the system's pybind11-dev, not PyPI's or Conda's.",
    "undefined symbol": "It was built for another version of GNU Radio, or meets an older "
    "libgnuradio-mash. Remove old copies, and rebuild it.",
    "cannot open shared object": "A library that it was built with is gone, as happens when "
    "GNU Radio is upgraded. Rebuild it.",
    "numpy": "GNU Radio needs the system's NumPy. Remove the one that pip installed.",
}


def explained(error: ImportError) -> ImportError:
    """An error with the text of `error`, and what to do. Raise it from `error`."""
    folder = Path(__file__).parent
    if isinstance(error, ModuleNotFoundError) and str(error.name).endswith(".mash_python"):
        builds = ", ".join(each.name for each in folder.glob("mash_python*.so"))
        remedy = (
            f"It was built for another Python ({builds}) than {sys.executable}."
            if builds
            else "These are the sources. Run ./run build, and import it in .venv/bin/python."
        )
    else:
        matches = (text for sign, text in _REMEDIES.items() if sign in str(error).lower())
        remedy = next(matches, "See docs/install.md.")
    return ImportError(f"gnuradio.mash in {folder} does not load: {error}\n{remedy}")
