# Every tag found in the latest scan.

std_msgs/Header header  # frame_id: map
Tag[] tags
