"""Writes a changed copy of a site file. Comments are not kept."""

import os
import re
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any

import yaml

from ptz_core.cameras.camera import ros_name_of
from ptz_core.formats.validation import Section
from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.sites.schema import FORMAT

_PATHS = {
    ("floor", "map"),
    ("floor", "heights"),
    ("obstacles", "mesh"),
    ("objects", "mesh"),
    ("calibration", "file"),
    ("source", "path"),
    ("detector", "model"),
    ("driver", "certificate"),
    ("driver", "scenery_map"),
    ("options", "path"),
    ("options", "calibration"),
}
# Those that any version of YAML reads as numbers.
_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)(\.\d*([eE][-+]\d+)?)?|\.\d+")
_TRUE, _FALSE = ("true", "t", "yes", "y", "on", "1"), ("false", "f", "no", "n", "off", "0")
_SWITCHES = {
    key
    for section in Section.__subclasses__()
    for key, kind in section.__annotations__.items()
    if kind in (bool, bool | None)
}


class _Dumper(yaml.SafeDumper):
    def represent_str(self, text: str) -> yaml.ScalarNode:
        """The reader keeps scalars as text; write those that are numbers back as numbers."""
        if _NUMBER.fullmatch(text):
            kind = "float" if "." in text else "int"
            return self.represent_scalar(f"tag:yaml.org,2002:{kind}", text)
        return super().represent_str(text)


_Dumper.add_representer(str, _Dumper.represent_str)


def rewritten_site(source: Path, change: Callable[[dict[str, Any]], None], output: Path) -> str:
    """The text to put at `output`, with paths that still lead to the same files from there."""

    def copied(value: Any, place: tuple[str, ...]) -> Any:
        if isinstance(value, dict):
            return {key: copied(item, (*place, key)) for key, item in value.items()}
        if place == ("floor", "heights") and isinstance(value, list):  # not a path, this time
            return value
        if isinstance(value, list):
            return [copied(item, place) for item in value]
        if value and place[-2:] in _PATHS and not Path(value).is_absolute():
            return os.path.relpath((source.parent / value).resolve(), output.parent.resolve())
        # By its key, since a camera may be called `no`. A protocol's options have no schema.
        word = str(value).lower()
        is_option = place[-2:-1] == ("options",) and word in ("true", "false")
        is_switch = place[-1] in _SWITCHES and word in _TRUE + _FALSE
        return word in _TRUE if is_switch or is_option else value

    site: dict[str, Any] = {"format": FORMAT} | copied(YamlDocument(source).data, ())
    change(site)
    return yaml.dump(
        site,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )


def give_own_model(
    models: dict[str, Any], camera: dict[str, Any], suffix: str, changes: dict[str, Any]
) -> None:
    """Change a copy of the camera's model, since other cameras may share it."""
    own = f"{ros_name_of(camera['name'])}_{suffix}"
    while own in models and own != camera["model"]:
        own += "_"
    models[own] = deepcopy(models[camera["model"]]) | changes
    if "focal_mm" in changes:
        models[own].pop("horizontal_fov_deg", None)
    camera["model"] = own


def without_examples(cameras: list[dict[str, Any]] | None) -> list[dict[str, Any]]:
    """The entries of a valid file's `cameras`, less those that only stand in for real ones."""
    return [camera for camera in cameras or [] if not is_example(camera)]


def is_example(camera: dict[str, Any]) -> bool:
    """Whether a camera's entry in a site file is marked as an example."""
    return str(camera.get("example")).lower() in _TRUE
