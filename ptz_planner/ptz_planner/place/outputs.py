"""The placed site, and the list of what to mount."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.formats.files import spreadsheet_text
from ptz_core.sites.writer import rewritten_site, without_examples


def camera_entry(camera: Camera) -> dict[str, Any]:
    """The camera as an entry of a site file's `cameras`."""
    return {
        "name": camera.name,
        "model": camera.model.name,
        "position": camera.position.tolist(),
        "rpy_deg": np.degrees(camera.rpy).round(6).tolist(),
        "home": {key: round(value, 9) for key, value in camera.home.in_degrees().items()},
    }


def placed_site_text(source: Path, cameras: Sequence[Camera], output: Path) -> str:
    """The text of the source site with the cameras added, to be saved at `output`.

    Cameras that are marked `example` are left out.
    """

    def add_cameras(site: dict[str, Any]) -> None:
        site["cameras"] = [*without_examples(site.get("cameras")), *map(camera_entry, cameras)]

    return rewritten_site(source, add_cameras, output)


def write_mount_list(path: Path, cameras: Sequence[Camera]) -> None:
    """Write a CSV row for each camera, in metres and degrees, for whoever mounts them."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        header = ["name", "model", "x", "y", "z", "roll_deg", "pitch_deg", "yaw_deg", "price"]
        writer.writerow(header)
        for camera in cameras:
            entry = camera_entry(camera)
            labels = [spreadsheet_text(entry[key]) for key in ("name", "model")]
            writer.writerow([*labels, *entry["position"], *entry["rpy_deg"], camera.model.price])
