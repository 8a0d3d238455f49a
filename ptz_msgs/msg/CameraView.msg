# Where one camera looks, relative to its mount.

string name       # as in the site file
float64 pan       # rad, counter-clockwise about the mount's +z; 0 is along its +x
float64 tilt      # rad, positive upward
float64 focal_mm  # focal length, mm
