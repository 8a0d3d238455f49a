# Every target known at one time.

std_msgs/Header header  # stamp: when the positions held, zero meaning now; frame_id: map or empty
TargetTrack[] tracks
string source           # names the tracker, if several publish; their ids must then differ
