# How the scenery moved from one picture of a PTZ camera to the next.

std_msgs/Header header             # stamp: that of the later picture
builtin_interfaces/Time earlier    # the stamp of the earlier one
float64 right                      # where the earlier one's middle now is, in the model's pixels
float64 down                       # from the middle
float64 zoom 1.0                   # by which the scenery there has grown
