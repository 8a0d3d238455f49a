"""Import paths of earlier releases, and where each leads today."""

MOVED = {
    "camera_motion": "ptz_core.cameras.motors",
    "frame_schedule": "ptz_core.pictures.frame_schedule",
    "walks": "ptz_core.sites.walks",
}
