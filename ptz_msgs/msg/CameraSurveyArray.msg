# The rest of what the calibrator has learned. Cameras of which there is no more to say are left out.

CameraSurvey[] cameras
