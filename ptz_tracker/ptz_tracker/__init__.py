"""Finds people in cameras' pictures, and tracks them on the ground."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports
from ptz_core._old_paths import keep_old_paths
from ptz_tracker._moved import MOVED

if TYPE_CHECKING:
    from ptz_tracker.detectors.base import BoxDetector
    from ptz_tracker.settings import TrackerSettings
    from ptz_tracker.tracker import Tracker
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["BoxDetector", "Tracker", "TrackerSettings"]
keep_old_paths(__name__, MOVED)
