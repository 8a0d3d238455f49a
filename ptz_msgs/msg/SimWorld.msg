# The true state of the simulated world at one instant.

std_msgs/Header header  # stamp: simulated time; frame_id: map
CameraView[] cameras    # actual poses; on sim/cameras, as the cameras report them
TargetTrack[] walkers
