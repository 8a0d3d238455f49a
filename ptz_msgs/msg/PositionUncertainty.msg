# How far off a camera's state may be, where that is estimated from its pictures.

string name          # as in the site file
float64 aim_sigma    # a standard deviation of pan and of tilt, rad
float64 focal_sigma  # of the focal length, as a share of it
