# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's test signal: what it holds, and what a recording of it shows."""
