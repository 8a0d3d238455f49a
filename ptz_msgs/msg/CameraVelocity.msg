# Turn and zoom at these rates. Repeat it at least twice a second, or the camera stops.
# The planners leave the camera alone meanwhile.

float64 pan       # rad/s, counter-clockwise
float64 tilt      # rad/s, upward
float64 focal_mm  # mm/s
