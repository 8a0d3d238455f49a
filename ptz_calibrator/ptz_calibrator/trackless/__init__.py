"""Calibration from boxes alone, for sites whose only tracks are made by the PTZ cameras.

A camera always agrees with the tracks that it has made itself, however wrong it is. So nothing in
this folder reads a track.
"""
