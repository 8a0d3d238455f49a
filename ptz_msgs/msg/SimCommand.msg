# From the driver to a simulated camera.

CameraView view  # names the camera
bool is_velocity # the view holds rates per second
bool stop        # halt now; the rest of the view is ignored
