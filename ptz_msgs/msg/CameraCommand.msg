# A setpoint for one camera. The newest wins. Values beyond the limits are clamped.

std_msgs/Header header  # stamp: that of the tracks that led to it, if any; the driver ignores it
float64 pan             # rad, counter-clockwise about the mount's +z; 0 is along its +x
float64 tilt            # rad, positive upward
float64 focal_mm        # focal length, mm; 0 keeps the zoom
bool stop               # halt now, ending any move goal; the other fields are ignored
