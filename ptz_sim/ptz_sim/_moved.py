"""Import paths of earlier releases, and where each leads today."""

MOVED = {
    "camera_motion": "ptz_core.cameras.motors",
    "frame_schedule": "ptz_core.pictures.frame_schedule",
    "random_walkers:BODY_RADIUS": 0.25,
    "walks": "ptz_core.sites.walks",
    "world:Score": "scorer:Score",
}
