# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet loss against jammer power: what measure_mash.py measures, stores and draws."""
