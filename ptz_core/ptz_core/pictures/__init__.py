"""Frames from video, and what is found in them."""
