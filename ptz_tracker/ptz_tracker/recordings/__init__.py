"""Tracks through a video or a file of detections, for `ptz track`."""
