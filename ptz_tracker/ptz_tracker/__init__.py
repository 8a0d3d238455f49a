"""Finds walkers in static cameras' images and tracks them on the floor."""
