"""Learns how the cameras differ from the site file, from tracks and their own pictures."""

from typing import TYPE_CHECKING

from ptz_calibrator._moved import MOVED
from ptz_core._exports import lazy_exports
from ptz_core._old_paths import keep_old_paths

if TYPE_CHECKING:
    from ptz_calibrator.calibrator import Calibrator
    from ptz_calibrator.report import CameraReport, Report
    from ptz_calibrator.settings import CalibratorSettings
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Calibrator", "CalibratorSettings", "CameraReport", "Report"]
keep_old_paths(__name__, MOVED)
