# What a detector found in one image of a camera. Publish it even when empty.

std_msgs/Header header  # stamp: that of the image, zero meaning now
BoxDetection[] detections
