# SPDX-License-Identifier: GPL-3.0-or-later
"""Files and pipes, opened so that nothing is lost and nothing blocks for long."""
