"""Learns how the cameras differ from the site file, from tracks and their own pictures."""
