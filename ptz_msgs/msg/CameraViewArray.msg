# Where a planner would like some cameras to look.

std_msgs/Header header
CameraView[] views
string reason
