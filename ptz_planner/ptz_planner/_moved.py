"""Import paths of earlier releases, and where each leads today."""

MOVED = {
    "coordinator": "coordination.coordinator",
    "dispatch.sighting": "dispatch.visibility",
    "follow.looks": "follow.variety",
    "follow.looks:Looks": "VarietyGoal",
    "follow.sightings": "follow.visibility",
    "follow.sightings:Sightings": "VisibleSamples",
    "handoff_monitor": "coordination.handoff_monitor",
    "ownership": "coordination.ownership",
    "pointing": "coordination.pointing",
    "rigs": "camera_records",
    "rigs:RIG": "CAMERA_RECORD",
    "rigs:Rig": "CameraRecord",
    "rigs:make_rigs": "make_camera_records",
    "rviz_layout": "scene.rviz_layout",
    "saved_claims": "coordination.saved_claims",
}
