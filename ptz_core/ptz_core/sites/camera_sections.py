"""Builds models and cameras from their sections of a site file."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME, Camera, StaticCamera
from ptz_core.cameras.model import Axis, CameraModel, View
from ptz_core.cameras.protocols import PROTOCOLS, TOPIC_DRIVERS, protocol_of
from ptz_core.descriptions.ground import LEVEL, Ground
from ptz_core.formats.calibration_file import build_pinhole
from ptz_core.formats.yaml_document import Key, YamlDocument
from ptz_core.pictures.detectors import DETECTORS, has_network
from ptz_core.sites.joint_sections import lacks_zoom_joint
from ptz_core.sites.schema import (
    CameraSection,
    DetectorSection,
    DriverSection,
    HomeSection,
    ModelSection,
    Pair,
    SourceSection,
    StaticCameraSection,
    Triple,
)

# Rounded coordinates put a camera on a slanted wall a little outside it.
WALL_TOLERANCE = 0.02  # metres
MAX_HEIGHT = 10_000  # metres
MAX_DELAY = 10.0  # seconds
# The most that each flaw of a model or a source may be. More is surely in another unit.
_MAX_FLAWS = {
    **dict.fromkeys(("video_delay_s", "position_delay_s", "delay_s"), MAX_DELAY),
    **dict.fromkeys(("backlash_deg", "position_step_deg"), 10.0),
    "exposure_s": 1.0,
    "sensor_noise": 100.0,
}
_FIXED_CAPACITY = 4  # the default number of targets that a fixed camera can hold at once
_MAX_FRAME_LENGTH = 255
_DEFAULT_SENSOR_WIDTH_MM = 4.8  # a 1/3 inch sensor


def build_model(document: YamlDocument, name: str, spec: ModelSection) -> CameraModel:
    """Check an entry of `models`, and convert it to radians."""
    key = ("models", name)
    width = _DEFAULT_SENSOR_WIDTH_MM
    sensor_mm = spec.sensor_mm or (width, width * spec.pixels[1] / spec.pixels[0])
    focal_mm = _focal_range(document, key, spec, sensor_mm[0])
    ranges = {"pan_deg": spec.pan_deg, "tilt_deg": spec.tilt_deg, "focal_mm": focal_mm}
    for axis, (low, high) in ranges.items():
        if low > high:
            cause = f"the range [{low:g}, {high:g}] is reversed; put the smaller value first"
            raise document.error((*key, axis), cause)
    if spec.pan_deg[1] - spec.pan_deg[0] > 360 + 1e-9:
        cause = "spans more than 360°; write [-180, 180] for endless panning"
        raise document.error((*key, "pan_deg"), cause)
    if spec.capacity is not None and not 1 <= spec.capacity <= 1000:
        raise document.error((*key, "capacity"), "must be 1 to 1000")
    curve = spec.zoom_curve
    if curve and (len(curve) < 2 or (np.diff(curve, axis=0) <= 0).any()):
        cause = "needs two or more rows that rise in both columns"
        raise document.error((*key, "zoom_curve"), cause)
    if max(map(abs, spec.tilt_deg)) > 180:
        raise document.error((*key, "tilt_deg"), "must lie within [-180, 180]")

    _check_flaws(document, key, spec)

    pan = (*spec.pan_deg, spec.pan_speed_deg_s, spec.pan_acceleration_deg_s2 or math.inf)
    tilt = (*spec.tilt_deg, spec.tilt_speed_deg_s, spec.tilt_acceleration_deg_s2 or math.inf)
    is_fixed = pan[0] == pan[1] and tilt[0] == tilt[1]
    return CameraModel(
        name=name,
        sensor_mm=sensor_mm,
        pixels=spec.pixels,
        pan=Axis(*map(math.radians, pan)),
        tilt=Axis(*map(math.radians, tilt)),
        zoom=Axis(*focal_mm, spec.zoom_speed_mm_s, spec.zoom_acceleration_mm_s2 or math.inf),
        latency=float(spec.latency_s),
        min_focus_distance=float(spec.min_focus_distance),
        zoom_curve=tuple(curve),
        price=float(spec.price),
        capacity=spec.capacity or (_FIXED_CAPACITY if is_fixed else 1),
        backlash=math.radians(spec.backlash_deg),
        video_delay=float(spec.video_delay_s),
        exposure=float(spec.exposure_s),
        sensor_noise=float(spec.sensor_noise),
        position_delay=float(spec.position_delay_s),
        position_step=math.radians(spec.position_step_deg),
        position_at_rest=spec.position_at_rest,
    )


def _check_flaws(document: YamlDocument, key: Key, spec: ModelSection | SourceSection) -> None:
    for flaw, most in _MAX_FLAWS.items():
        if getattr(spec, flaw, 0) > most:
            raise document.error((*key, flaw), f"must be at most {most:g}; check its unit")


def _focal_range(document: YamlDocument, key: Key, spec: ModelSection, width_mm: float) -> Pair:
    angles = spec.horizontal_fov_deg
    if spec.focal_mm and angles:
        raise document.error((*key, "horizontal_fov_deg"), "`focal_mm` already gives the lens")
    if spec.focal_mm:
        return spec.focal_mm
    if not angles:
        cause = "this key is required, unless `horizontal_fov_deg` gives the lens"
        raise document.error((*key, "focal_mm"), cause)
    if not 0.01 <= min(angles) <= max(angles) <= 170:
        raise document.error((*key, "horizontal_fov_deg"), "each angle must be 0.01 to 170")
    shortest, longest = sorted(width_mm / 2 / math.tan(math.radians(a) / 2) for a in angles)
    return shortest, longest


def build_camera(
    document: YamlDocument,
    index: int,
    spec: CameraSection,
    models: Mapping[str, CameraModel],
    floor: BaseGeometry | None,
    site_frame: str = SITE_FRAME,
    ground: Ground = LEVEL,
) -> Camera:
    """Check the entry of `cameras` at `index`, and make its camera.

    It must stand over `floor`, which is None for a site without walls.
    """
    key = ("cameras", index)
    if spec.model not in models:
        known = ", ".join(models) or "none"
        raise document.error((*key, "model"), f"no model is called {spec.model!r}; models: {known}")
    _check_driver(document, (*key, "driver"), spec.driver)
    detector = spec.detector and _build_detector(document, (*key, "detector"), spec.detector)
    frame = frame_name(document, (*key, "frame"), spec.frame or site_frame)
    if frame == site_frame:
        frame = SITE_FRAME
    elif frame == SITE_FRAME:
        frame = f"/{frame}"  # TF's own `map`, in a site that has another frame
    if frame != SITE_FRAME and spec.accuracy == "rough":
        cause = "only a camera on a fixed mount can be surveyed; measure this one on its platform"
        raise document.error((*key, "accuracy"), cause)
    is_real = spec.driver.type != "sim" and not spec.driver.emulate
    if spec.accuracy == "rough" and is_real and not detector:
        document.caution((*key, "accuracy"), "without a `detector`, it cannot survey itself")
    model = models[spec.model]
    home = _home(document, (*key, "home"), spec.home, model)
    if lacks_zoom_joint(spec.driver):
        lens = replace(model.zoom, low=home.focal_mm, high=home.focal_mm)
        model = model if lens == model.zoom else replace(model, zoom=lens, zoom_curve=())
    position = np.array(spec.position)
    if frame == SITE_FRAME:
        position = _position_over(floor, document, key, spec.position, ground)
    roll, pitch, yaw = map(math.radians, spec.rpy_deg)
    return Camera(
        name=spec.name,
        position=position,
        rpy=(roll, pitch, yaw),
        frame=frame,
        zone=spec.zone,
        model=model,
        home=home,
        driver=spec.driver,
        detector=detector,
        is_example=spec.example,
        is_rough=spec.accuracy == "rough",
    )


def build_static_camera(
    document: YamlDocument,
    index: int,
    spec: StaticCameraSection,
    floor: BaseGeometry | None,
    ground: Ground = LEVEL,
) -> StaticCamera:
    """Check the entry of `static_cameras` at `index`, and read its calibration."""
    key = ("static_cameras", index)
    source = spec.source
    _check_needs(document, (*key, "source"), source)
    detector = _build_detector(document, (*key, "detector"), spec.detector)
    _check_flaws(document, (*key, "source"), source)
    _check_secrets(document, (*key, "source"), source.password_env, url=source.url)
    _check_url(document, (*key, "source", "url"), source.url)
    if source.topic and not re.fullmatch(r"/?[A-Za-z]\w*(/[A-Za-z]\w*)*", source.topic, re.ASCII):
        raise document.error((*key, "source", "topic"), "is not a ROS topic name")
    pinhole = build_pinhole(
        document, (*key, "calibration"), spec.calibration, spec.position, spec.rpy_deg, None, ground
    )
    position = _position_over(floor, document, key, tuple(pinhole.position), ground)
    pinhole = replace(pinhole, position=position)
    if (is_rough := spec.accuracy == "rough") and spec.position is None:
        raise document.error((*key, "accuracy"), "a rough camera needs a guess of its `position`")
    return StaticCamera.from_pinhole(
        spec.name, pinhole, zone=spec.zone, source=source, detector=detector, is_rough=is_rough
    )


def frame_name(document: YamlDocument, key: Key, given: str) -> str:
    """Check the name of a TF frame, and drop the leading slash that tf2 does not want."""
    name = given.lstrip("/")
    if not (name.strip() and name.isprintable() and len(name) <= _MAX_FRAME_LENGTH):
        raise document.error(key, f"needs 1 to {_MAX_FRAME_LENGTH} printable characters")
    return name


def _check_needs(
    document: YamlDocument, key: Key, section: SourceSection | DetectorSection
) -> None:
    needs = {"video": "path", "rtsp": "url", "camshift": "hues_deg"}
    if section.type in needs and not getattr(section, needs[section.type]):
        raise document.error(key, f"type {section.type} needs `{needs[section.type]}`")


def _position_over(
    floor: BaseGeometry | None, document: YamlDocument, key: Key, given: Triple, ground: Ground
) -> Floats:
    x, y, z = given
    beneath = float(ground.height_at(np.array([x, y], float)))
    if z < beneath - 1e-9 and ground != LEVEL:  # as when it is given as a height above the ground
        cause = f"is {beneath - z:.3g} m under the ground, which `floor.heights` put at "
        raise document.error((*key, "position"), f"{cause}z = {beneath:.5g} there; add that to it")
    if not -1e-9 <= z - beneath <= MAX_HEIGHT:
        advice = "it is under the floor, since z counts upward" if z < 0 else "check its unit"
        raise document.error(
            (*key, "position"), f"the height must be 0 to {MAX_HEIGHT} m; {advice}"
        )
    if floor is not None and not shapely.intersects_xy(floor, x, y):
        way_in = shapely.shortest_line(floor, shapely.Point(x, y))
        if way_in.length > WALL_TOLERANCE:
            cause = f"is {way_in.length:.2f} m outside the floor, from where nothing can be seen"
            cause += "; for a site outdoors, write `walls: false` in `floor`"
            raise document.error((*key, "position"), cause)
        x, y = way_in.coords[0]
    return np.array([x, y, z], dtype=float)


def _home(document: YamlDocument, key: Key, spec: HomeSection, model: CameraModel) -> View:
    wanted = View.from_degrees(spec.pan_deg or 0, spec.tilt_deg or 0, spec.focal_mm or 0)
    home = View(*model.clamp(wanted).tolist())
    for (name, nearest), axis in zip(home.in_degrees().items(), View._fields, strict=True):
        only_this_axis = home._replace(**{axis: getattr(wanted, axis)})
        if getattr(spec, name) is not None and not model.allows(only_this_axis):
            cause = f"is outside the limits of model {model.name!r}, which end at {nearest:g}"
            raise document.error((*key, name), cause)
    return home


def _build_detector(document: YamlDocument, key: Key, spec: DetectorSection) -> DetectorSection:
    if spec.type == "auto":
        given = {name: value for name, value in spec if spec.given(name) is not None}
        given["type"] = "onnx" if spec.model or has_network() else "background"
        return DetectorSection(**given)
    if spec.type != "external" and spec.type not in DETECTORS:
        raise document.error((*key, "type"), DETECTORS.refusal(spec.type, "auto", "external"))
    _check_needs(document, key, spec)
    return spec


def _check_url(document: YamlDocument, key: Key, url: str | None) -> None:
    if url and not re.match(r"(rtsps?|https?)://[^/]", url):
        raise document.error(key, "must start with rtsp://, rtsps:// or http(s)://")


def _check_secrets(
    document: YamlDocument, key: Key, variable: str | None, **addresses: str | None
) -> None:
    # These messages never repeat the value: it may be a password.
    for name, address in addresses.items():
        if address and "@" in address:
            raise document.error((*key, name), "put credentials in `username` and `password_env`")
    if variable and not re.fullmatch(r"[A-Za-z_]\w*", variable):
        raise document.error((*key, "password_env"), "must name an environment variable")


def _check_driver(document: YamlDocument, key: Key, spec: DriverSection) -> None:
    if spec.type not in TOPIC_DRIVERS and spec.type not in PROTOCOLS:
        raise document.error((*key, "type"), PROTOCOLS.refusal(spec.type, *TOPIC_DRIVERS))
    streams = {"video": spec.video, "small_video": spec.small_video}
    _check_secrets(document, key, spec.password_env, host=spec.host, **streams)
    protocol = protocol_of(spec.type)
    link = "device" if spec.transport == "serial" or (spec.device and not spec.host) else "host"
    if spec.type in PROTOCOLS and protocol.has_link and not getattr(spec, link):
        raise document.error(key, f"type {spec.type} needs `{link}`")
    if spec.host and not re.fullmatch(r"[\w.-]+|[0-9a-fA-F:]+", spec.host, re.ASCII):
        raise document.error(
            (*key, "host"), "must be a bare name or address, with no scheme or port"
        )
    for name, url in streams.items():
        _check_url(document, (*key, name), url)
    if not 1 <= spec.address <= protocol.max_address:
        cause = f"must be 1 to {protocol.max_address} for type {spec.type}"
        raise document.error((*key, "address"), cause)
    if spec.transport == "udp-listen" and spec.type != "mavlink":
        raise document.error((*key, "transport"), "udp-listen is for type mavlink")
    if spec.position == "pictures" and spec.type not in PROTOCOLS:
        cause = f"needs a camera protocol; type {spec.type} always reports its position"
        raise document.error((*key, "position"), cause)
    if spec.channel == 0:
        raise document.error((*key, "channel"), "counts from 1")
    if (spec.channel or 1) > 1 and protocol.head_key != "channel":
        cause = f"type {spec.type} chooses a head by `{protocol.head_key}`"
        raise document.error((*key, "channel"), cause)
    if spec.zoom_steps > 0xFFFF or not 0.5 <= spec.rate <= 100:
        raise document.error(key, "`zoom_steps` must be at most 65535, and `rate` 0.5 to 100")
    is_loopback = re.fullmatch(r"127\.0\.0\.\d+", spec.host or "127.0.0.1")
    if spec.emulate and (spec.type not in PROTOCOLS or spec.https or not is_loopback):
        raise document.error(
            (*key, "emulate"), "needs a camera protocol on 127.0.0.1 or a `device`"
        )
    if spec.port is not None and not 0 < spec.port < 65536:
        raise document.error((*key, "port"), "must be 1 to 65535")
