#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
import signal
import sys

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback on Ctrl-C during the imports
    from gnuradio.mash.cli.link import main

    sys.exit(main())
