# The cameras of one driver process that have news.

CameraState[] cameras
