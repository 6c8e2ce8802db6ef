# SPDX-License-Identifier: GPL-3.0-or-later
"""keygen_mash.py: makes a key file."""

import argparse
from collections.abc import Sequence

from ..mash_python import key
from .common import command, make_parser, say


def build_parser() -> argparse.ArgumentParser:
    parser = make_parser(
        "keygen_mash.py",
        "Make the secret key that both ends of a MASH link share: 64 hex digits in a\n"
        "new file of mode 0600. An existing file is never overwritten.",
    )
    parser.add_argument("file", metavar="FILE", help="the key file to create")
    return parser


@command
def main(argv: Sequence[str] | None) -> int:
    args = build_parser().parse_args(argv)
    if args.file == "-":
        raise ValueError("a key is never printed: give the name of a file")
    key.generate().save(args.file)
    say(f"wrote {args.file}; copy it to the other end over a channel that you trust")
    return 0
