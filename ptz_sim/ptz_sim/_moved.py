"""Import paths of earlier releases, and where each leads today."""

MOVED = {
    "frame_schedule": "ptz_core.pictures.frame_schedule",
}
