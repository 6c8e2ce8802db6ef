# SPDX-License-Identifier: GPL-3.0-or-later
"""The nulling models and their findings, in words."""

from ..diagnosis.findings import FINDINGS, Findings, Found

_WORDS = {
    "motion_hz": "motion {:.0f} Hz",
    "blanked": "blanked {:.0%}",
    "image_db": "image {:.0f} dB",
    "distortion_db": "distortion {:.0f} dB",
    "clipped": "restored {:.1%}",
    "phase_noise_deg": "phase noise {:.1f} deg",
    "narrow_db": "narrow {:+.0f} dB",
}
DISTORTION_ADVICE = "lower the gain"
# A few frames in a fade try every model. Distortion is blamed once this many of them, and of all
# frames this share, have needed its model.
_TELLING_FRAMES, _TELLING_SHARE = 16, 0.25


def in_words(found: Found) -> list[str]:
    """Such as ["model motion+bursts", "motion 12 Hz", "blanked 6%"]."""
    used = found["model"].split("+")
    told = [_WORDS[name].format(found[name]) for name, model in FINDINGS.items() if model in used]
    return [f"model {found['model']}", *told]


def distortion_warning(findings: Findings) -> str | None:
    frames = findings.frames_with("distortion_db")
    if frames < max(_TELLING_FRAMES, _TELLING_SHARE * sum(findings.models().values())):
        return None
    level = findings.typical()["distortion_db"]
    return f"the receiver's front end adds distortion at {level:.0f} dB: {DISTORTION_ADVICE}"
