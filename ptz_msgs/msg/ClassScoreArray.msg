# The score, by class.

std_msgs/Header header  # stamp: simulated time
ClassScore[] classes
