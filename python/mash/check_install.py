# SPDX-License-Identifier: GPL-3.0-or-later
"""Says whether Python and GNU Radio Companion find this copy of gr-mash, and what to do if not.

Run `python3 -m gnuradio.mash.check_install`. The installers run it as a plain file, since the
module may be out of reach, and so it imports nothing of ours at the top.
"""

import importlib
import importlib.util
import os
import shlex
import sys
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_BLOCKS = "share/gnuradio/grc/blocks"
_BLOCK = "mash_receiver.block.yml"
_NEEDED = ("numpy", "scipy", "matplotlib", "threadpoolctl", "zmq")
_OPTIONAL = {
    "the two-way link": ("dissononce", "pyroute2"),
    "the monitor": ("aiohttp", "prometheus_client"),
    "a config file": ("tomli",) if sys.version_info < (3, 11) else (),
}
_IN_CONDA = {"matplotlib": "matplotlib-base", "zmq": "pyzmq"}


def _export(variable: str, folder: Path) -> str:
    return f"export {variable}={shlex.quote(str(folder))}${{{variable}:+:${variable}}}"


def _python_problem() -> str | None:
    spec = importlib.util.find_spec("gnuradio.mash")
    remedy = _export("PYTHONPATH", _PACKAGE.parents[1])
    if spec is None or spec.origin is None:
        return f"Python will not find gnuradio.mash. Add to your shell's profile:\n    {remedy}"
    if (found := Path(spec.origin).resolve().parent) != _PACKAGE:
        return f"Python finds another copy first, in {found}. Remove that one, or:\n    {remedy}"
    try:
        importlib.import_module("gnuradio.mash")
    except ImportError as error:
        return str(error)
    return None


def _companion_problem() -> str | None:
    from gnuradio import gr

    prefixes = [each for each in _PACKAGE.parents if (each / _BLOCKS / _BLOCK).exists()]
    if not prefixes:
        return f"{_BLOCK} is in no {_BLOCKS} above {_PACKAGE}. Add its folder to GRC_BLOCKS_PATH."
    ours = (prefixes[0] / _BLOCKS).resolve()
    # GNU Radio 3.10.12 has no such setting, and searches its own prefix.
    prefix = Path(gr.prefix())
    own = f"{prefix / _BLOCKS}" + f":/usr/local/{_BLOCKS}" * (prefix == Path("/usr"))
    settings = [
        os.environ.get("GRC_BLOCKS_PATH", ""),
        gr.prefs().get_string("grc", "local_blocks_path", ""),
        gr.prefs().get_string("grc", "global_blocks_path", own),
    ]
    searched = [Path(each).expanduser() for each in ":".join(settings).split(":") if each]
    if ours in [each.resolve() for each in searched]:
        return None
    return (
        "GNU Radio Companion will not find the MASH blocks. Add to your shell's profile:\n"
        f"    {_export('GRC_BLOCKS_PATH', ours)}"
    )


def _from_debian(modules: list[str]) -> str:
    packages = ("python3-" + name.replace("_", "-") for name in modules)
    return f"sudo apt-get install {' '.join(packages)}"


def _libraries_problem() -> str | None:
    missing = [name for name in _NEEDED if importlib.util.find_spec(name) is None]
    if not missing:
        return None
    if Path(sys.base_prefix, "conda-meta").is_dir():
        packages = " ".join(_IN_CONDA.get(name, name) for name in missing)
        return f"Libraries are missing:\n    conda install -c conda-forge {packages}"
    return (
        "Libraries are missing. Take them from the system, so that its NumPy stays:\n"
        f"    {_from_debian(missing)}"
    )


def _optional_note(purpose: str) -> str | None:
    missing = [name for name in _OPTIONAL[purpose] if importlib.util.find_spec(name) is None]
    if not missing:
        return None
    if Path(sys.base_prefix, "conda-meta").is_dir():
        remedy = f"{shlex.quote(sys.executable)} -m pip install {' '.join(missing)}"
    else:
        remedy = _from_debian(missing)
    return f"Only {purpose} needs more:\n    {remedy}"


def main() -> int:
    """Prints each problem with its remedy, and returns 1 if there is any."""
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        problems = [f"{sys.executable} cannot import GNU Radio ({error}). Use /usr/bin/python3."]
    else:
        checks = (_python_problem, _companion_problem, _libraries_problem)
        problems = [problem for check in checks if (problem := check())]
    for line in problems or [f"Python and GNU Radio Companion find the module in {_PACKAGE}."]:
        print(f"gr-mash: {line}")
    for note in filter(None, map(_optional_note, _OPTIONAL)):
        print(f"gr-mash: {note}")
    if sys.prefix != sys.base_prefix:
        print(
            "gr-mash: Companion runs flowgraphs with its own Python, so start it like this:\n"
            f'    {shlex.quote(sys.executable)} "$(command -v gnuradio-companion)"'
        )
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
