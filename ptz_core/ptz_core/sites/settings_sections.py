"""Checks the sections of a site file that only hold settings, where one key depends on another."""

import math
from typing import Any

from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.sites.geometry_sections import valid_polygon
from ptz_core.sites.schema import SiteFile

MAX_WALKERS = 5000
TAG_IDS = 587  # of the AprilTag family 36h11


def check_settings(document: YamlDocument, spec: SiteFile) -> None:
    """Raise `InputError` for the first setting that is out of range or names nothing."""
    if spec.walkers.count > MAX_WALKERS:
        raise document.error(("walkers", "count"), f"must be at most {MAX_WALKERS}")
    if (classes := spec.walkers.classes) is not None:
        if sum(classes.values()) > MAX_WALKERS:
            raise document.error(("walkers", "classes"), f"must add up to at most {MAX_WALKERS}")
        if spec.walkers.given("count") not in (None, sum(classes.values())):
            raise document.error(("walkers", "count"), "differs from the sum of `classes`")
    if spec.walkers.cluster_size < 1:
        raise document.error(("walkers", "cluster_size"), "must be at least 1")
    for name, most in (("false_boxes", 100), ("rate", 120)):
        if getattr(spec.detector_quality, name) > most:
            raise document.error(("detector_quality", name), f"must be at most {most}")
    for index, tag in enumerate(spec.tags):
        if tag.id >= TAG_IDS:
            raise document.error(("tags", index, "id"), f"must be below {TAG_IDS}")
    for index, zone in enumerate(spec.priority_zones):
        valid_polygon(document, ("priority_zones", index, "polygon"), zone.polygon)
    for name, most in (("latitude_deg", 90), ("longitude_deg", 180)):
        if spec.origin and abs(getattr(spec.origin, name)) > most:
            raise document.error(("origin", name), f"must be -{most} to {most}")
    objects = {item.name for item in spec.objects}
    for index, incident in enumerate(spec.incidents):
        if not incident.objects or set(incident.objects) - objects:
            raise document.error(("incidents", index, "objects"), "must name entries of `objects`")
    _check_coverage(document, spec)
    _check_placement(document, spec)


def _check_coverage(document: YamlDocument, spec: SiteFile) -> None:
    coverage, density = spec.coverage, spec.coverage.density
    for index, bump in enumerate(density.bumps):
        if len(bump.center) not in (2, 3):
            key = ("coverage", "density", "bumps", index, "center")
            raise document.error(key, "needs two or three values")
    if not (density.base or any(bump.weight for bump in density.bumps)):
        raise document.error(("coverage", "density"), "is zero everywhere")
    if coverage.heights and coverage.heights[0] > coverage.heights[1]:
        raise document.error(("coverage", "heights"), "is reversed; put the smaller value first")
    for name in coverage.cameras.keys() - {camera.name for camera in spec.cameras}:
        raise document.error(("coverage", "cameras", name), "names no entry of `cameras`")
    own = [(("cameras", name), section) for name, section in coverage.cameras.items()]
    for place, section in [*own, ((), coverage)]:
        for name, value in (("kappa", section.kappa), ("lambda", section.lambda_)):
            if value and value > 50:
                raise document.error(("coverage", *place, name), "must be at most 50")


def _check_placement(document: YamlDocument, spec: SiteFile) -> None:
    placement = spec.placement
    for key, names in (("model", [placement.model]), ("models", placement.models)):
        if set(names) - {None, *spec.models}:
            raise document.error(("placement", key), "must name entries of `models`")
    if not placement.heights:
        raise document.error(("placement", "heights"), "needs at least one height")
    if not 0 < placement.max_overload < 1:
        raise document.error(("placement", "max_overload"), "must lie between 0 and 1")
    for index, corners in enumerate(placement.no_mount):
        valid_polygon(document, ("placement", "no_mount", index), corners)
    for index, zone in enumerate(placement.important):
        valid_polygon(document, ("placement", "important", index, "polygon"), zone.polygon)
    mount = placement.mount
    if mount not in ("anywhere", "walls") and not _is_position_list(mount):
        cause = "must be `anywhere`, `walls` or a list of finite [x, y] or [x, y, z] positions"
        raise document.error(("placement", "mount"), cause)


def _is_position_list(value: Any) -> bool:
    try:
        return bool(value) and all(
            isinstance(position, list)
            and len(position) in (2, 3)
            and all(math.isfinite(float(number)) for number in position)
            for position in value
        )
    except (TypeError, ValueError):
        return False
