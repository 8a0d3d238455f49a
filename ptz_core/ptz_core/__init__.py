"""The site file, the camera model and line of sight. No ROS."""
