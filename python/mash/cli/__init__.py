# SPDX-License-Identifier: GPL-3.0-or-later
"""The command lines. Their flags are the interface; these modules are internal."""
