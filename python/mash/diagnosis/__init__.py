# SPDX-License-Identifier: GPL-3.0-or-later
"""Why there is no link, or a poor one. Findings are values, which cli/ puts into words."""
