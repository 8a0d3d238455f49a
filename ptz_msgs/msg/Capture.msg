# One whole picture: the best close-up of a person so far, or one view of a dispatch.

std_msgs/Header header  # stamp: the exposure; frame_id: the camera's optical frame
CameraView view         # the camera, and where it then looked
string file             # the JPEG's absolute path on the machine that saved it; empty if not saved
uint8[] jpeg            # empty on `captures`
bool is_person          # false for a view of a dispatch
string incident         # of the dispatch
uint64 track            # the person's id
BoxDetection box        # the person, in this picture's pixels
bool is_good            # the person is whole and sharp
bool from_front
