# SPDX-License-Identifier: GPL-3.0-or-later
"""The two-way link, whose protocol is in docs/two-way-protocol.md.

`protocol.Endpoint` and its parts do no I/O and read no clock. `modem.Modem` puts one on samples,
and `running.TwoWay` and `block.two_way` put that on radios and in flowgraphs.
"""
