# The answer to a DispatchRequest.

CameraView[] cameras  # of the dispatched cameras only
uint32 covered        # samples
uint32 total
float64 value         # summed priority of the covered samples
float64 bound         # the most value that any choice of the candidate views could have
bool optimal          # proven best among the candidate views
bool meets_goal
bool applied
uint32 too_far        # uncovered samples, by reason
uint32 too_oblique
uint32 occluded
uint32 out_of_reach
uint32 camera_busy
