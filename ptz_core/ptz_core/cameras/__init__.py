"""Fixed and pan/tilt/zoom cameras: their optics, motors and poses, and what they frame."""
