"""The site file, the camera model and line of sight. No ROS."""

from ptz_core._moved import MOVED
from ptz_core._old_paths import keep_old_paths

__version__ = "0.1.0"

keep_old_paths(__name__, MOVED)
