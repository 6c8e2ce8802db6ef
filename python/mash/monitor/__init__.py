# SPDX-License-Identifier: GPL-3.0-or-later
"""A live page and metrics for a running link. The commands use it; it is not for scripts yet.

`feed` runs beside the link. All else runs in a process of its own, which has no key.
"""
