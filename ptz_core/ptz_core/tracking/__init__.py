"""Targets on the floor, as trackers report them."""
