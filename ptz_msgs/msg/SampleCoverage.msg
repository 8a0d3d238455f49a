# Every sample of the latest applied plan.

uint8 TOO_FAR=0
uint8 TOO_OBLIQUE=1
uint8 OCCLUDED=2
uint8 OUT_OF_REACH=3
uint8 CAMERA_BUSY=4
uint8 COVERED=5

std_msgs/Header header  # frame_id: map
string incident
float64[] positions     # m: x, y and z of each sample in turn
uint8[] status          # of each sample
