# Every camera of the site. Published when anything in it changes.

std_msgs/Header header
CameraAssignment[] cameras
