# The measured state of one camera.

std_msgs/Header header  # stamp: when it was measured; frame_id: the camera's mount
string name             # as in the site file
float64 pan             # rad, counter-clockwise about the mount's +z; 0 is along its +x
float64 tilt            # rad, positive upward
float64 focal_mm        # focal length, mm
bool online             # false while the camera is silent; the view is then the last one known
bool moving             # the view changed since the previous measurement
bool manual             # a move goal, a velocity or look_at is in charge, so setpoints are ignored
string fault            # what is wrong, if anything
