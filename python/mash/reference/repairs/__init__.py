# SPDX-License-Identifier: GPL-3.0-or-later
"""The twins of lib/core/repair/. They need no key.

Each takes samples [antennas, count]. It returns them repaired, with a measure of the fault, or
None if the fault does not show.
"""

from . import clipping, narrow, phase

REPAIRS = {"clipping": clipping.repair, "phase": phase.repair, "narrow": narrow.repair}
