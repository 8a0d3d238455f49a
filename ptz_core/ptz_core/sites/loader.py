"""Loads a site file, refusing anything wrong with its line and key."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ptz_core._cautions import gathered_cautions
from ptz_core.cameras.camera import SITE_FRAME, ros_name_of
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.ground import LEVEL
from ptz_core.formats.validation import validate
from ptz_core.formats.yaml_document import Key, YamlDocument
from ptz_core.sites._heights import build_ground
from ptz_core.sites.camera_sections import (
    build_camera,
    build_model,
    build_static_camera,
    frame_name,
)
from ptz_core.sites.geometry_sections import build_floor, build_object, build_obstacle
from ptz_core.sites.joint_sections import check_joints
from ptz_core.sites.open_ground import open_ground
from ptz_core.sites.plausibility import floor_warning, site_warnings
from ptz_core.sites.schema import FORMAT, SiteFile
from ptz_core.sites.settings_sections import check_settings
from ptz_core.sites.site import Site
from ptz_core.sites.target_sections import DORI_PIXELS_PER_METRE as DORI_PIXELS_PER_METRE
from ptz_core.sites.target_sections import METRES_PER_FOOT as METRES_PER_FOOT
from ptz_core.sites.target_sections import allow_list_of_targets, build_requirements, build_targets
from ptz_core.sites.vision_sections import check_vision_inputs

MAX_NAME_LENGTH = 64
_NAME = re.compile(rf"[^\x00-\x1f\x7f-\x9f]{{1,{MAX_NAME_LENGTH}}}")


def load_site(path: str | Path) -> Site:
    """Read and check a site file. Raises `InputError`, which names the line and the key.

    What looks like a mistake gives an `InputWarning`, and is listed in the site's `warnings`.
    """
    document = YamlDocument(Path(path))
    with gathered_cautions() as warnings:
        site = build_site(document)
        for key, cause in site_warnings(site):
            document.caution(key, cause)
    return replace(site, warnings=tuple(warnings))


def build_site(document: YamlDocument) -> Site:
    """The site of a document, without the checks for likely mistakes."""
    _check_format(document)
    allow_list_of_targets(document)
    spec = validate(document, SiteFile)
    _check_names(document, spec)
    check_settings(document, spec)
    check_joints(document, spec.cameras)
    check_vision_inputs(document, spec)

    frame = frame_name(document, ("frame",), spec.frame or SITE_FRAME)
    floor = build_floor(document, spec.floor) if spec.floor else None
    has_platforms = any(camera.frame not in (None, frame) for camera in spec.cameras)
    if spec.floor and floor and (warning := floor_warning(floor, has_platforms)):
        document.caution(("floor", "map" if spec.floor.map else "polygon"), warning)
    ground = build_ground(document, spec.floor, floor) if spec.floor and floor else LEVEL
    has_walls = bool(spec.floor and spec.floor.walls)
    walled = floor if has_walls else None
    models = {name: build_model(document, name, model) for name, model in spec.models.items()}
    cameras = {
        camera.name: build_camera(document, index, camera, models, walled, frame, ground)
        for index, camera in enumerate(spec.cameras)
    }
    static_cameras = {
        camera.name: build_static_camera(document, index, camera, walled, ground)
        for index, camera in enumerate(spec.static_cameras)
    }
    target, *other_targets = build_targets(document, spec, cameras.values())
    return Site(
        path=document.path,
        floor=floor or open_ground(document, cameras.values()),
        obstacles=tuple(build_obstacle(document, *o, ground) for o in enumerate(spec.obstacles)),
        objects={o.name: build_object(document, index, o) for index, o in enumerate(spec.objects)},
        models=models,
        cameras=cameras,
        static_cameras=static_cameras,
        requirements=build_requirements(document, spec.requirements, cameras.values(), target),
        target=target,
        other_targets=tuple(other_targets),
        ground=ground,
        has_edge=not (has_platforms and spec.floor is None),
        detector_quality=DetectorQuality(**dict(spec.detector_quality)),
        walkers=spec.walkers,
        priority_zones=tuple(spec.priority_zones),
        tags=tuple(spec.tags),
        incidents=tuple(spec.incidents),
        coverage=spec.coverage,
        placement=spec.placement,
        frame=frame,
        vision_inputs=tuple(spec.vision_inputs),
        has_walls=has_walls,
        origin=spec.origin,
        planners=None if spec.planners is None else tuple(spec.planners),
    )


def _check_format(document: YamlDocument) -> None:
    """Runs before the schema, so that a newer file is not blamed for its new keys."""
    version = document.data.get("format") or str(FORMAT)
    try:
        number = float(version)
    except (TypeError, ValueError):
        number = math.nan
    if number > FORMAT:
        cause = f"format {version} is newer than this release, which reads format {FORMAT}; upgrade"
        raise document.error(("format",), cause)
    if number != FORMAT:
        raise document.error(("format",), f"must be {FORMAT}")


def _check_names(document: YamlDocument, spec: SiteFile) -> None:
    # Both kinds of camera share the ROS names.
    groups: list[tuple[dict[str, Sequence[Any]], Any]] = [
        ({"cameras": spec.cameras, "static_cameras": spec.static_cameras}, ros_name_of),
        ({"obstacles": spec.obstacles}, str),
        ({"objects": spec.objects}, str),
        ({"incidents": spec.incidents}, str),
        ({"planners": spec.planners or []}, str),
    ]
    for sections, identity_of in groups:
        taken: dict[str, tuple[str, Key]] = {}
        for section, items in sections.items():
            for index, item in enumerate(items):
                name, key = item.name, (section, index, "name")
                if not (name.strip() and _NAME.fullmatch(name)):
                    raise document.error(key, f"needs 1 to {MAX_NAME_LENGTH} printable characters")
                other, first = taken.setdefault(identity_of(name), (name, key))
                if first == key:
                    continue
                clash = "is repeated" if other == name else f"has the same ROS name as {other!r}"
                line = document.line_of(first)
                raise document.error(key, f"the name {name!r} {clash}, first used on line {line}")
