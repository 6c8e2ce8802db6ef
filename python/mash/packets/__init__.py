# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes in and out: files, pipes, UDP and TUN devices."""
