"""Drives real and simulated pan/tilt/zoom cameras through one interface."""
