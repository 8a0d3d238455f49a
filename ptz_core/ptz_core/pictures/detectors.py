"""The table of detectors."""

# A site's `detector.type`, and the class that does it. Only the tracker imports the class.
DETECTORS = {
    "background": "ptz_tracker.detectors.background:BackgroundDetector",
    "camshift": "ptz_tracker.detectors.camshift:CamShiftDetector",
    "onnx": "ptz_tracker.detectors.yolo:YoloDetector",
}
