"""Import paths of earlier releases, and where each leads today."""

MOVED = {
    "coordinator": "coordination.coordinator",
    "dispatch.sighting": "dispatch.visibility",
    "follow.looks": "follow.variety",
    "follow.sightings": "follow.visibility",
    "handoff_monitor": "coordination.handoff_monitor",
    "ownership": "coordination.ownership",
    "pointing": "coordination.pointing",
    "rigs": "camera_records",
    "rviz_layout": "scene.rviz_layout",
    "saved_claims": "coordination.saved_claims",
}
