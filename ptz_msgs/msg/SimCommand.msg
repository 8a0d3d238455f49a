# From the driver to a simulated camera.

CameraView view  # names the camera
bool stop        # halt now; the rest of the view is ignored
