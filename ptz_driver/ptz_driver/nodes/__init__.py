"""The only part of this package that imports ROS."""

from ptz_ros.early_signals import _accept_held_signals

_accept_held_signals()
