"""Learns how the cameras differ from the site file, from tracks and their own pictures."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports

if TYPE_CHECKING:
    from ptz_planner.calibrator.calibrator import Calibrator
    from ptz_planner.calibrator.report import CameraReport, Report
    from ptz_planner.calibrator.settings import CalibratorSettings
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Calibrator", "CalibratorSettings", "CameraReport", "Report"]
