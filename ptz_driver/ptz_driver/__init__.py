"""Drives real and simulated pan/tilt/zoom cameras through one interface."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_driver.camera_driver import DriverSettings
    from ptz_driver.protocols.device import Abilities, Device, DeviceError, Pose
    from ptz_driver.session import Session
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Abilities", "Device", "DeviceError", "DriverSettings", "Pose", "Session"]
