"""Planners, coordinator, markers and launch files for PTZ camera networks."""
