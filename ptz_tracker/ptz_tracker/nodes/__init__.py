"""The only part of this package that imports ROS."""

from ptz_ros._early_start import prepare_for_imports

prepare_for_imports()
