"""Joins detections into tracks. Start with `ground_tracker.py`."""
