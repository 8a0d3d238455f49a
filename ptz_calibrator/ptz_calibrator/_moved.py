"""Names of earlier releases, and what each is today."""

MOVED = {
    "belief:USUAL_HEIGHT": 1.72,
    "belief:Belief.evident": "significant",
    "belief:Belief.given": "conditioned",
    "belief:Belief.loosened": "inflated",
    "calibrator:Calibrator.trackless": "surveyor",
    "fit:judge": "evaluate",
    "trackless": "",
    "trackless.calibrator": "surveyor",
    "trackless.calibrator:TracklessCalibrator": "Surveyor",
    "trackless.mounts": "_retired",
    "trackless.video_delay": "video_delay",
}
