# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams of samples in a flowgraph: a source, the stages after it, and a run to its end."""
