# The camera that was observing a target no longer does.

std_msgs/Header header
uint64 target
string from_camera
string to_camera  # empty if no other camera observes it: the handoff failed
