"""Warns of what is valid in a site, but probably has the wrong unit or sign. It casts no rays.

The limits of 1.6, 3.2, 6.3 and 6.5 degrees are just over π/2, π and 2π: such angles may be radians.
"""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera, StaticCamera
from ptz_core.cameras.model import CameraModel
from ptz_core.formats.yaml_document import Key
from ptz_core.geometry.objects import Mesh
from ptz_core.geometry.solids import Solid
from ptz_core.sites.site import Site

_Warnings = Iterator[tuple[Key, str]]

_WIDEST_FLOOR, _WIDEST_FLOOR_FROM_THE_AIR = 1000.0, 10_000.0  # metres
_HIGHEST_MOUNT = 150.0  # metres
_IN_METRES = "lengths are in metres, so divide centimetres by 100 and millimetres by 1000"
_IN_DEGREES = "angles are in degrees, so multiply radians by 57.3"


def site_warnings(site: Site) -> _Warnings:
    """Each warning's key in the site file, and its cause and likely cure."""
    for name, model in site.models.items():
        yield from ((("models", name, key), cause) for key, cause in _model_warnings(model))
    yield from _setting_warnings(site)
    yield from _solid_warnings(site)
    for section in ("cameras", "static_cameras"):
        for index, camera in enumerate(getattr(site, section).values()):
            yield from _mount_warnings(site, (section, index), camera)


def floor_warning(floor: shapely.Geometry, has_platforms: bool) -> str:
    """Empty if its size is likely."""
    west, south, east, north = floor.bounds
    width = max(east - west, north - south)
    if width < 0.5:
        size = f"{1000 * width:.2g} mm" if width < 0.01 else f"{100 * width:.0f} cm"
        cure = "lengths are in metres"
        if max(map(abs, floor.bounds)) <= 180:
            cure += ". For latitude and longitude, give a GeoJSON outline to `ptz init`"
        return f"the floor is only {size} wide. Are its units right? Its {cure}"
    if width > (_WIDEST_FLOOR_FROM_THE_AIR if has_platforms else _WIDEST_FLOOR):
        return f"the floor is {width:,.0f} m wide. Are its units right? Its {_IN_METRES}"
    return ""


def _model_warnings(model: CameraModel) -> Iterator[tuple[str, str]]:
    for name, axis in (("pan", model.pan), ("tilt", model.tilt)):
        low, high, speed = map(math.degrees, (axis.low, axis.high, axis.speed))
        if low < high and max(abs(low), abs(high)) < (6.5 if name == "pan" else 3.2):
            yield f"{name}_deg", f"turns only {high - low:.2g}°; {_IN_DEGREES}"
        if low < high and speed < 3.2:
            yield f"{name}_speed_deg_s", f"is only {speed:.2g}° a second; {_IN_DEGREES}"
    widest = math.degrees(2 * math.atan(model.sensor_mm[0] / 2 / model.zoom.low))
    is_zoom = model.zoom.high >= 4 * model.zoom.low
    is_factor = is_zoom and model.zoom.low == 1 and model.zoom.high % 1 == 0
    if model.sensor_mm[0] < 1.5:
        yield "sensor_mm", "is tiny; a 1/2.8-inch sensor is about [5.6, 3.15] mm"
    elif is_factor or not (13 if is_zoom else 3.2) < widest < 150:
        cause = (
            f"the widest view is {widest:.3g}°. Give the true focal length in mm, not a zoom "
            "factor, pixels or a 35 mm equivalent; or give `horizontal_fov_deg`, in degrees"
        )
        yield "focal_mm", cause
    if not 2 / 3 < math.prod(model.focal_pixels(1.0)) / model.focal_pixels(1.0)[0] ** 2 < 1.5:
        yield "sensor_mm", "has another shape than `pixels`; give each as width, then height"
    if model.latency > 5:
        yield "latency_s", f"is {model.latency:g} seconds; divide milliseconds by 1000"


def _setting_warnings(site: Site) -> _Warnings:
    wanted, placement = site.requirements, site.placement
    if wanted.target_height > 3:
        yield ("requirements", "target_height"), f"is {wanted.target_height:g} m; {_IN_METRES}"
    if wanted.sample_spacing > 20:
        yield ("requirements", "sample_spacing"), f"is {wanted.sample_spacing:g} m; {_IN_METRES}"
    if wanted.max_view_angle < math.radians(1.6):
        yield ("requirements", "max_view_angle_deg"), f"is under 2°; {_IN_DEGREES}"
    if wanted.pixels_per_metre < 5:
        cause = "gives a person under 10 pixels; it takes 25 a metre to detect and 250 to identify"
        yield ("requirements", "pixels_per_metre"), cause
    for key, speed in (
        (("walkers", "speed"), site.walkers.speed),
        (("placement", "walking_speed"), placement.walking_speed),
    ):
        if speed > 3.5:
            yield key, f"is {speed:g} m/s, faster than a jog; divide km/h by 3.6"
    if max(placement.heights) > _HIGHEST_MOUNT:
        yield ("placement", "heights"), f"reach {max(placement.heights):g} m; {_IN_METRES}"
    if placement.handoff_time > 60:
        yield ("placement", "handoff_time"), "is over a minute; divide milliseconds by 1000"
    for index, tag in enumerate(site.tags):
        if tag.size > 5:
            yield ("tags", index, "size"), f"is {tag.size:g} m; {_IN_METRES}"


def _solid_warnings(site: Site) -> _Warnings:
    for index, solid in enumerate(site.obstacles):
        if cause := _solid_warning(site, solid, may_be_mesh=True):
            yield ("obstacles", index), cause
    for index, item in enumerate(site.objects.values()):
        solid, is_mesh = item.solid, isinstance(item.shape, Mesh)
        if len(solid.triangles) and (cause := _solid_warning(site, solid, is_mesh)):
            yield ("objects", index), cause


def _solid_warning(site: Site, solid: Solid, may_be_mesh: bool) -> str:
    low, high = solid.triangles.min(axis=(0, 1)), solid.triangles.max(axis=(0, 1))
    corner, far_corner = np.reshape(site.floor.bounds, (2, 2))
    size, floor_size = (high - low).max(), (far_corner - corner).max()
    name = repr(solid.name)
    if size > max(3 * floor_size, 50):
        extent = "wide" if (high - low).argmax() < 2 else "tall"
        cure = "a mesh in millimetres needs `scale: 0.001`, and one in centimetres 0.01"
        cure = f"{_IN_METRES}; {cure}" if may_be_mesh else _IN_METRES
        return f"{name} is {size:,.0f} m {extent} on a {floor_size:,.3g} m floor; {cure}"
    if size < 0.01:
        return f"{name} is only {1000 * size:.2g} mm across; check its `scale` and units"
    if ((low[:2] > far_corner + floor_size / 2) | (high[:2] < corner - floor_size / 2)).any():
        return f"{name} is far from the floor; check its position, and its units"
    # On a slope, only what is under the ground's lowest place there is surely sunk.
    depth = site.ground.height_at(solid.triangles[..., :2]).min() - low[2]
    if may_be_mesh and depth > max(0.4 * (high[2] - low[2]), 0.05):
        return (
            f"{name} reaches {depth:.2g} m under the floor; raise its `position`, or give a mesh "
            "that has y up `rpy_deg: [90, 0, 0]`"
        )
    return ""


def _mount_warnings(site: Site, key: Key, camera: Camera | StaticCamera) -> _Warnings:
    name, height = f"camera {camera.name!r}", site.height_of(camera)
    if _looks_like_radians(np.degrees(camera.rpy)):
        yield (*key, "rpy_deg"), f"{name} is turned by only a few degrees; {_IN_DEGREES}"
    if camera.frame != SITE_FRAME:
        if (offset := np.linalg.norm(camera.position)) > 20:
            yield (*key, "position"), f"{name} is {offset:,.0f} m from its frame; {_IN_METRES}"
        return
    away = 0.0 if site.has_walls else site.floor.distance(shapely.Point(camera.position))
    if height > _HIGHEST_MOUNT:
        yield (*key, "position"), f"{name} is {height:,.0f} m high; {_IN_METRES}"
    elif height < 0.05 and not _is_flat_study(site):
        yield (*key, "position"), f"{name} lies on the floor; the third value is its height"
    elif away > 500:
        yield (*key, "position"), f"{name} is {away:,.0f} m from the floor; {_IN_METRES}"
    elif buried := site.solid_around(camera.position):
        cause = f"{name} is inside {buried.name!r} and sees nothing; move it out, or raise it"
        yield (*key, "position"), cause
    elif isinstance(camera, Camera):
        yield from _aim_warnings(site, key, camera)
    else:
        yield from _static_warnings(site, key, camera)


def _is_flat_study(site: Site) -> bool:
    """Papers put all their cameras in the plane."""
    return len(site.cameras) > 1 and not any(map(site.height_of, site.cameras.values()))


def _looks_like_radians(rpy_deg: Floats) -> bool:
    """A measured pose may be small too, but has no exact zero beside a quarter of π."""
    largest = np.abs(rpy_deg).max()
    is_round = abs(math.remainder(largest, math.pi / 4)) < 0.008
    return bool(0.5 < largest < 6.3 and is_round and np.abs(rpy_deg).min() < 1e-9)


def _static_warnings(site: Site, key: Key, camera: StaticCamera) -> _Warnings:
    if (angle := math.degrees(camera.pinhole.field_of_view[0])) < 3.2:
        yield (*key, "calibration"), f"its view is only {angle:.2g}° wide; {_IN_DEGREES}"
        return
    width, height = camera.pixels
    pixels = np.stack(np.meshgrid(np.linspace(0, width, 9), np.linspace(0, height, 9)), axis=-1)
    if camera.pinhole.contains(site.requirements.points_at(_places_around(site, camera))).any():
        return
    shown = site.ground.meet(camera.position, camera.pinhole.rays(pixels))
    if not shapely.intersects_xy(site.floor, shown[..., 0], shown[..., 1]).any():
        cause = f"static camera {camera.name!r} sees no floor; positive pitch looks down"
        yield (*key, "rpy_deg"), f"{cause}, and yaw turns counter-clockwise from +x"


def _aim_warnings(site: Site, key: Key, camera: Camera) -> _Warnings:
    model, name = camera.model, f"camera {camera.name!r}"
    pans = np.linspace(model.pan.low, model.pan.high, 13)[:, None]
    tilts = np.linspace(model.tilt.low, model.tilt.high, 37)
    elevations = _elevation(camera, pans, tilts)
    lowest, highest = elevations.min(), elevations.max()
    is_overhead = site.height_of(camera) > site.requirements.target_height + 0.5
    if is_overhead and lowest > -35 and highest > 55:
        mirrored = [-math.degrees(model.tilt.high) + 0.0, -math.degrees(model.tilt.low) + 0.0]
        cause = (
            f"{name}, {site.height_of(camera):.3g} m up, looks only {max(-lowest, 0):.0f}° down "
            f"but {highest:.0f}° up. Tilt counts upward, unlike on many data sheets: "
            f"try [{mirrored[0]:g}, {mirrored[1]:g}]"
        )
        yield ("models", model.name, "tilt_deg"), cause
        return
    if is_overhead and (home := _elevation(camera, camera.home.pan, camera.home.tilt)) > 15:
        cause = f"{name} rests looking {home:.0f}° up; tilt counts upward, and pitch downward"
        yield (*key, "home"), cause
    places = site.requirements.points_at(_places_around(site, camera))
    if not len(places):
        return
    faced = camera.can_resolve(places, 1e-3).mean()
    ahead, left, _ = camera.to_mount(places).T
    bearings, span = np.arctan2(left, ahead), model.pan.high - model.pan.low
    within, if_mirrored = (
        np.mean((sign * bearings - model.pan.low) % math.tau <= span) for sign in (1, -1)
    )
    if within < 0.3 and if_mirrored > max(3 * within, 0.7):
        low, high = -math.degrees(model.pan.high) + 0.0, -math.degrees(model.pan.low) + 0.0
        cause = f"{name} turns away from the floor. Check its yaw; or, since pan counts "
        cause += f"counter-clockwise, try [{low:g}, {high:g}]"
        yield ("models", model.name, "pan_deg"), cause
    elif not faced or (faced < 0.03 and not model.is_fixed and site.is_open):
        cause = f"{name} faces away from the floor; yaw turns counter-clockwise from +x"
        yield (*key, "rpy_deg"), f"{cause}, and positive pitch looks down"


def _elevation(camera: Camera, pan: Floats | float, tilt: Floats | float) -> Floats:
    """Degrees above the horizon."""
    x, y, z = camera.mount_rotation[2]
    rise = np.cos(tilt) * (x * np.cos(pan) + y * np.sin(pan)) + z * np.sin(tilt)
    return np.asarray(np.degrees(np.arcsin(np.clip(rise, -1, 1))))


def _places_around(site: Site, camera: Camera | StaticCamera) -> Floats:
    """Places on the floor: all over it, and more of them near the camera."""
    steps = (np.arange(16) + 0.5) / 16
    square = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    corner, far_corner = np.reshape(site.floor.bounds, (2, 2))
    near = camera.position[:2] + 24 * (square - 0.5)
    places = np.vstack([corner + square * (far_corner - corner), near])
    return np.asarray(places[shapely.contains_xy(site.floor, *places.T)])
