"""Loads a site file, refusing anything wrong with its line and key."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ptz_core._cautions import gathered_cautions
from ptz_core.cameras.camera import SITE_FRAME, Camera, ros_name_of
from ptz_core.descriptions.detector_quality import DetectorQuality
from ptz_core.descriptions.target_class import HEIGHTS, PERSON, WIDTHS, TargetClass
from ptz_core.formats.validation import validate
from ptz_core.formats.yaml_document import Key, YamlDocument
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
from ptz_core.sites.schema import FORMAT, RequirementsSection, SiteFile, TargetSection
from ptz_core.sites.settings_sections import check_settings
from ptz_core.sites.site import Requirements, Site
from ptz_core.sites.vision_sections import check_vision_inputs
from ptz_core.tracking.tracks import MAX_SPEED

MAX_NAME_LENGTH = 64
_NAME = re.compile(rf"[^\x00-\x1f\x7f-\x9f]{{1,{MAX_NAME_LENGTH}}}")
METRES_PER_FOOT = 0.3048
DORI_PIXELS_PER_METRE = {
    "detect": 25.0,
    "observe": 62.5,
    "recognise": 125.0,
    "recognize": 125.0,
    "identify": 250.0,
}
# Metres across a picture in which a detector still finds people. It shrinks large pictures first.
_WIDEST_SCENE = 30.0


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
    has_walls = bool(spec.floor and spec.floor.walls)
    walled = floor if has_walls else None
    models = {name: build_model(document, name, model) for name, model in spec.models.items()}
    cameras = {
        camera.name: build_camera(document, index, camera, models, walled, frame)
        for index, camera in enumerate(spec.cameras)
    }
    target = _build_target(document, spec.targets.person)
    return Site(
        path=document.path,
        floor=floor or open_ground(document, cameras.values()),
        obstacles=tuple(build_obstacle(document, *item) for item in enumerate(spec.obstacles)),
        objects={o.name: build_object(document, index, o) for index, o in enumerate(spec.objects)},
        models=models,
        cameras=cameras,
        static_cameras={
            camera.name: build_static_camera(document, index, camera, walled)
            for index, camera in enumerate(spec.static_cameras)
        },
        requirements=_build_requirements(document, spec.requirements, cameras.values(), target),
        target=target,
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


def _build_target(document: YamlDocument, spec: TargetSection) -> TargetClass:
    length, width, height = spec.size
    for name, value, (low, high) in (("height", height, HEIGHTS), ("width", width, WIDTHS)):
        if not low <= value <= high:
            cause = f"is length, width and height in metres; the {name} must be {low:g} to {high:g}"
            raise document.error(("targets", "person", "size"), cause)
    if spec.speed > MAX_SPEED:
        raise document.error(("targets", "person", "speed"), f"must be at most {MAX_SPEED:g} m/s")
    return replace(PERSON.resized(height, width), length=length, speed=spec.speed)


def _build_requirements(
    document: YamlDocument,
    spec: RequirementsSection,
    cameras: Collection[Camera],
    target: TargetClass,
) -> Requirements:
    detecting = [camera for camera in cameras if camera.detector] or cameras
    width = max((camera.model.pixels[0] for camera in detecting), default=1280)
    resolutions = {
        "pixels_per_metre": spec.pixels_per_metre,
        "pixels_per_foot": spec.pixels_per_foot and spec.pixels_per_foot / METRES_PER_FOOT,
        "dori": DORI_PIXELS_PER_METRE.get(spec.dori or ""),
    }
    given = {key: value for key, value in resolutions.items() if value}
    if len(given) > 1:
        first, second, *_ = given
        raise document.error(("requirements", second), f"`{first}` already gives the resolution")
    if spec.max_view_angle_deg > 90:
        raise document.error(("requirements", "max_view_angle_deg"), "must be at most 90")
    height = spec.given("target_height")
    return Requirements(
        pixels_per_metre=next(iter(given.values()), Requirements.pixels_per_metre),
        max_view_angle=math.radians(spec.max_view_angle_deg),
        sample_spacing=spec.sample_spacing,
        target_height=target.face_height if height is None else height,
        target=target,
        framing=spec.framing,
        detection_pixels_per_metre=spec.detection_pixels_per_metre or width / _WIDEST_SCENE,
    )
