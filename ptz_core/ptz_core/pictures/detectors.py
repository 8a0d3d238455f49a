"""The table of detectors, and where the default network is kept."""

import os
from pathlib import Path

from ptz_core._cache import cache_folder
from ptz_core._parts import PartTable
from ptz_core.formats._run_files import recall

NETWORK_FILE = "yolox_nano.onnx"

# The class behind each `detector.type` of a site file. Only the tracker imports the classes.
DETECTORS = PartTable[str](
    "ptz.detectors",
    {
        "background": "ptz_tracker.detectors.background:BackgroundDetector",
        "camshift": "ptz_tracker.detectors.camshift:CamShiftDetector",
        "onnx": "ptz_tracker.detectors.yolo:YoloDetector",
    },
)


def network_path(file_name: str = NETWORK_FILE) -> Path:
    """Where `ptz model fetch` puts a network, whether or not it is there yet."""
    return cache_folder() / "ptz-network" / "models" / file_name


def has_network(file_name: str = NETWORK_FILE) -> bool:
    """Whether it has been fetched, or had been when this run began."""
    path = network_path(file_name)
    return os.path.exists(path) or recall(path) is not None  # noqa: PTH110 - a closed folder is a no
