"""The site file, the camera model and line of sight. No ROS."""

from typing import TYPE_CHECKING

from ptz_core._exports import lazy_exports
from ptz_core._moved import MOVED
from ptz_core._old_paths import keep_old_paths

if TYPE_CHECKING:
    from ptz_core.cameras.camera import Camera, StaticCamera
    from ptz_core.cameras.model import Axis, CameraModel, View
    from ptz_core.cameras.pinhole import Pinhole
    from ptz_core.descriptions.detector_quality import DetectorQuality
    from ptz_core.descriptions.ground import Ground
    from ptz_core.descriptions.known_classes import KNOWN_CLASSES
    from ptz_core.descriptions.target_class import PERSON, TargetClass
    from ptz_core.descriptions.terrain import Terrain
    from ptz_core.errors import InputError, InputWarning, MissingDependency, PtzError
    from ptz_core.formats.calibration_file import read_calibration
    from ptz_core.formats.trajectories import Trajectories, read_trajectories
    from ptz_core.geometry.sight import LineOfSight
    from ptz_core.pictures.boxes import Boxes
    from ptz_core.settings import Settings, setting
    from ptz_core.sites.corrections import CorrectedSite, Correction, Corrections
    from ptz_core.sites.loader import load_site
    from ptz_core.sites.requirements import Requirements
    from ptz_core.sites.review import Review, review
    from ptz_core.sites.site import Site
    from ptz_core.tracking.looks import Look
    from ptz_core.tracking.tracks import Track, screen_tracks
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = [
    "KNOWN_CLASSES",
    "PERSON",
    "Axis",
    "Boxes",
    "Camera",
    "CameraModel",
    "CorrectedSite",
    "Correction",
    "Corrections",
    "DetectorQuality",
    "Ground",
    "InputError",
    "InputWarning",
    "LineOfSight",
    "Look",
    "MissingDependency",
    "Pinhole",
    "PtzError",
    "Requirements",
    "Review",
    "Settings",
    "Site",
    "StaticCamera",
    "TargetClass",
    "Terrain",
    "Track",
    "Trajectories",
    "View",
    "load_site",
    "read_calibration",
    "read_trajectories",
    "review",
    "screen_tracks",
    "setting",
]
__version__ = "0.1.0"
keep_old_paths(__name__, MOVED)
