"""Detectors: each turns one image into detections on the floor."""
