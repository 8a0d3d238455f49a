"""Builds the classes of target, and what counts as observed, from a site file."""

import math
import re
from collections.abc import Collection
from dataclasses import replace

from ptz_core.cameras.camera import Camera
from ptz_core.descriptions.known_classes import KNOWN_CLASSES, plain_label
from ptz_core.descriptions.target_class import HEIGHTS, PERSON, WIDTHS, TargetClass
from ptz_core.formats.yaml_document import Key, YamlDocument
from ptz_core.sites.requirements import Requirements
from ptz_core.sites.schema import RequirementsSection, ResolutionSection, SiteFile, TargetSection
from ptz_core.tracking.tracks import MAX_SPEED

MAX_CLASSES = 32
METRES_PER_FOOT = 0.3048
DORI_PIXELS_PER_METRE = {
    "detect": 25.0,
    "observe": 62.5,
    "recognise": 125.0,
    "recognize": 125.0,
    "identify": 250.0,
}
_NAME = re.compile(r"\w[\w -]{0,39}")
_LARGEST = (400.0, 60.0, 60.0)  # metres: a ship's length, width and height
# Metres across a picture in which a detector still finds people. It shrinks large pictures first.
_WIDEST_SCENE = 30.0


def allow_list_of_targets(document: YamlDocument) -> None:
    """Read `targets: [person, car]` as `{person: {}, car: {}}`."""
    listed = document.data.get("targets")
    listed = [listed] if isinstance(listed, str) else listed
    if isinstance(listed, list) and all(isinstance(name, str) for name in listed):
        document.data["targets"] = {name: {} for name in listed}


def build_targets(
    document: YamlDocument, spec: SiteFile, cameras: Collection[Camera]
) -> list[TargetClass]:
    """The classes to follow, with people first."""
    if len(spec.targets) > MAX_CLASSES:
        raise document.error(("targets",), f"has more than {MAX_CLASSES} classes")
    targets: dict[str, TargetClass] = {}
    owners: dict[str, str] = {}  # of each label
    for written, section in (spec.targets or {PERSON.name: None}).items():
        key, section = ("targets", written), section or TargetSection()
        target = _build_target(document, key, plain_label(written), section)
        if target.name in targets:
            raise document.error(key, "this class is listed twice")
        for label in map(plain_label, (target.name, *target.labels)):
            if (owner := owners.setdefault(label, target.name)) != target.name:
                raise document.error((*key, "labels"), f"{label[:40]!r} already means {owner!r}")
        if target.name != PERSON.name and not target.pixels_per_metre:
            target = _resolved_to_fit(target, document, spec.requirements, cameras)
        targets[target.name] = target
    for name in spec.walkers.classes or ():
        if plain_label(name) not in targets:
            cause = f"is not one of `targets`, which are {', '.join(targets)}"
            raise document.error(("walkers", "classes", name), cause)
    return sorted(targets.values(), key=lambda target: target.name != PERSON.name)


def _build_target(document: YamlDocument, key: Key, name: str, spec: TargetSection) -> TargetClass:
    known = ", ".join(KNOWN_CLASSES)
    if not _NAME.fullmatch(name):
        raise document.error(key, "a class's name needs 1 to 40 letters, digits, spaces or dashes")
    if spec.like is not None and plain_label(spec.like) not in KNOWN_CLASSES:
        raise document.error((*key, "like"), f"must be one of {known}")
    like = KNOWN_CLASSES.get(plain_label(spec.like or name))
    if like is None and spec.size is None:
        cause = f"unknown class; use one of {known}, or describe it with a `size`"
        raise document.error(key, cause)
    target = like or _most_like(spec.size or (1, 1, 1))
    if spec.size:
        _check_size(document, (*key, "size"), name, spec.size)
        length, width, height = spec.size
        target = replace(target.resized(height, width), length=length)
    if spec.speed:
        if spec.speed > MAX_SPEED:
            raise document.error((*key, "speed"), f"must be at most {MAX_SPEED:g} m/s")
        # What goes faster also changes its velocity faster, though not in proportion.
        agility = 1.0 if name == PERSON.name else math.sqrt(spec.speed / target.speed)
        sigma = target.acceleration_sigma * agility
        target = replace(target, speed=spec.speed, acceleration_sigma=sigma)
    if spec.priority > 1000:
        raise document.error((*key, "priority"), "must be at most 1000")
    return replace(
        target,
        name=name,
        priority=spec.priority,
        pixels_per_metre=_resolution(document, key, spec),
        labels=tuple(spec.labels),
    )


def _most_like(size: tuple[float, float, float]) -> TargetClass:
    """The known class whose size is nearest, from which one that is described takes its motion."""

    def mismatch(known: TargetClass) -> float:
        sizes = (known.length, known.width, known.height)
        return sum(math.log(a / b) ** 2 for a, b in zip(sizes, size, strict=True))

    return min((KNOWN_CLASSES[name] for name in ("person", "dog", "car", "truck")), key=mismatch)


def _check_size(document: YamlDocument, key: Key, name: str, size: tuple[float, ...]) -> None:
    most = (_LARGEST[0], WIDTHS[1], HEIGHTS[1]) if name == PERSON.name else _LARGEST
    limits = zip(("length", "width", "height"), size, (0, WIDTHS[0], HEIGHTS[0]), most, strict=True)
    for side, value, low, high in limits:
        if not low <= value <= high:
            cause = f"is length, width and height in metres; the {side} must be {low:g} to {high:g}"
            raise document.error(key, cause)


def _resolved_to_fit(
    target: TargetClass,
    document: YamlDocument,
    spec: RequirementsSection,
    cameras: Collection[Camera],
) -> TargetClass:
    """At the site's resolution a bus fills no picture whole, so it takes half of one."""
    if spec.framing == "point" or not cameras:
        return target
    outline = target.outline()
    fits = max(
        min(width / (2 * outline.half_width), height / outline.top) / 2
        for width, height in (camera.model.pixels for camera in cameras)
    )
    wanted = _resolution(document, ("requirements",), spec) or Requirements.pixels_per_metre
    return replace(target, pixels_per_metre=round(fits, 1)) if fits < wanted else target


def _resolution(document: YamlDocument, key: Key, spec: ResolutionSection) -> float | None:
    resolutions = {
        "pixels_per_metre": spec.pixels_per_metre,
        "pixels_per_foot": spec.pixels_per_foot and spec.pixels_per_foot / METRES_PER_FOOT,
        "dori": DORI_PIXELS_PER_METRE.get(spec.dori or ""),
    }
    given = {name: value for name, value in resolutions.items() if value}
    if len(given) > 1:
        first, second, *_ = given
        raise document.error((*key, second), f"`{first}` already gives the resolution")
    return next(iter(given.values()), None)


def build_requirements(
    document: YamlDocument,
    spec: RequirementsSection,
    cameras: Collection[Camera],
    target: TargetClass,
) -> Requirements:
    """What counts as observed, at a site whose first class is `target`."""
    detecting = [camera for camera in cameras if camera.detector] or cameras
    width = max((camera.model.pixels[0] for camera in detecting), default=1280)
    resolution = _resolution(document, ("requirements",), spec)
    if spec.max_view_angle_deg > 90:
        raise document.error(("requirements", "max_view_angle_deg"), "must be at most 90")
    height = spec.given("target_height")
    return Requirements(
        pixels_per_metre=resolution or Requirements.pixels_per_metre,
        max_view_angle=math.radians(spec.max_view_angle_deg),
        sample_spacing=spec.sample_spacing,
        target_height=target.face_height if height is None else height,
        target=target,
        framing=spec.framing,
        detection_pixels_per_metre=spec.detection_pixels_per_metre or width / _WIDEST_SCENE,
    )
