"""The ptz command: check a site, simulate it, or run its ROS graph."""
