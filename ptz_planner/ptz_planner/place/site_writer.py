"""Writes a site with new cameras, and the list of what to mount."""

import csv
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ptz_core.camera import Camera
from ptz_core.files import spreadsheet_text
from ptz_core.site_schema import FORMAT
from ptz_core.yaml_document import YamlDocument

_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)(\.\d+)?")


class _Dumper(yaml.SafeDumper):
    def represent_str(self, text: str) -> yaml.ScalarNode:
        """The reader keeps scalars as text; write those that are numbers back as numbers."""
        if _NUMBER.fullmatch(text):
            return self.represent_scalar(
                f"tag:yaml.org,2002:{'float' if '.' in text else 'int'}", text
            )
        return super().represent_str(text)


_Dumper.add_representer(str, _Dumper.represent_str)


def camera_entry(camera: Camera) -> dict[str, Any]:
    return {
        "name": camera.name,
        "model": camera.model.name,
        "position": camera.position.tolist(),
        "rpy_deg": np.degrees(camera.rpy).round(6).tolist(),
        "home": {key: round(value, 9) for key, value in camera.home.in_degrees().items()},
    }


def placed_site_text(source: Path, cameras: Sequence[Camera], output: Path) -> str:
    site: dict[str, Any] = {"format": FORMAT} | YamlDocument(source).data
    site["cameras"] = [*(site.get("cameras") or []), *map(camera_entry, cameras)]

    def moved(section: dict[str, Any], key: str) -> dict[str, Any]:
        if not section.get(key) or Path(section[key]).is_absolute():
            return section
        target = (source.parent / section[key]).resolve()
        return section | {key: os.path.relpath(target, output.parent.resolve())}

    site["floor"] = moved(site["floor"], "map")
    for name in ("obstacles", "objects"):
        if site.get(name):
            site[name] = [moved(item, "mesh") for item in site[name]]
    return yaml.dump(
        site,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )


def write_mount_list(path: Path, cameras: Sequence[Camera]) -> None:
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(
            ["name", "model", "x", "y", "z", "roll_deg", "pitch_deg", "yaw_deg", "price"]
        )
        for camera in cameras:
            entry = camera_entry(camera)
            labels = [spreadsheet_text(entry[key]) for key in ("name", "model")]
            writer.writerow([*labels, *entry["position"], *entry["rpy_deg"], camera.model.price])
