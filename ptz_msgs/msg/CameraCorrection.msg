# How one camera differs from the site file, as its own pictures show, and how sure that is.

string name                  # as in the site file
string state                 # such as surveying or calibrated; docs/calibrator.md has them all
string fault                 # what is wrong, if anything

geometry_msgs/Vector3 turn   # of the mount, as axis times angle in rad, in its parent's frame
geometry_msgs/Vector3 shift  # m, of the mount, in the same frame
float64 wide_focal_scale 1.0 # the real focal length over the reported one, at the widest zoom
float64 long_focal_scale 1.0 # and at the longest; the real one is linear in the reported one
float64 video_delay          # s beyond the model's video_delay_s
float64 latency              # s beyond the model's latency_s

float64 aim_sigma            # rad, toward where its people walk
float64 focal_sigma          # share of the focal length
float64 position_sigma       # m
float64 video_delay_sigma    # s
bool look_wide               # it is too unsure of its aim for close-ups

float64 meant                # people whom it was meant to frame, over recent pictures
float64 confirmed            # those of them that a box confirmed
