"""The only part of this package that imports ROS."""

from ptz_ros.early_start import _prepare_for_imports

_prepare_for_imports()
