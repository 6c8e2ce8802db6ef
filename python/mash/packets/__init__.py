# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in and out: files, pipes, serial ports, UDP and TUN devices."""
