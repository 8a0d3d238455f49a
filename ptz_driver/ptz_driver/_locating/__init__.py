"""Locating a head by its pictures, for `position: pictures`. Start with `Locator.take`.

A *view* here is an array of pan and tilt in radians, and the logarithm of the magnification over
the widest zoom. A *point* of a picture counts rightward and downward from its middle, in picture
widths. A *ray* is a unit direction in the mount's frame.
"""
