# What the calibrator has learned of every camera.

std_msgs/Header header
CameraCorrection[] cameras
float64 track_delay        # s by which tracks are older than their stamps
float64 track_delay_sigma  # s
