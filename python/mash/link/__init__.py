# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole running link, from a settings value. docs/scripts.md shows both ends."""

from .receiver import Receiver
from .sender import Sender
from .settings import ReceiverSettings, SenderSettings
from .two_way.running import TwoWay
from .two_way.settings import TwoWaySettings

__all__ = ["Receiver", "ReceiverSettings", "Sender", "SenderSettings", "TwoWay", "TwoWaySettings"]
