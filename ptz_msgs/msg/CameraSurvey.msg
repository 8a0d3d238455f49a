# What the calibrator says of one camera, beyond its CameraCorrection.

string name             # as in the site file
string advice           # what is still unknown, and what would help
string group            # cameras of one group agree on places; empty for the site's own frame
CameraView[<=1] view    # the view to take, while it is too little known to be aimed at a place

float64 position_delay  # s beyond the model's position_delay_s
float64 backlash        # rad beyond the model's backlash_deg
# For a bent zoom curve: the real focal length over the reported one, from the widest zoom to the
# longest, at reported focal lengths whose square roots are evenly spaced.
float64[] zoom_scales
