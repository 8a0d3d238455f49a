"""Maps the surroundings of a head that tells no position, and finds its ranges, lens and speeds."""

import math
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError, PtzError
from ptz_core.pictures.video import NewestFrame
from ptz_driver._locating.first_look import first_look, widen
from ptz_driver._locating.landmarks import landmarks_from
from ptz_driver._locating.locator import SURE
from ptz_driver._locating.map_file import load_map
from ptz_driver._locating.mapper import Mapper
from ptz_driver._locating.motors import NO_ZOOM, MotorTrials
from ptz_driver._locating.pulses import Pulses, Video
from ptz_driver._locating.scenery_map import MOST_SWEPT, SceneryMap
from ptz_driver.device_units import AXES
from ptz_driver.protocols.device import Abilities, Device
from ptz_driver.video_source import camera_frames

_Say = Callable[[str], None]

_STEEPEST = math.radians(88)  # many domes flip over when they look straight down
_ENDLESS = math.radians(400)  # a head that pans so far without a stop has none
_WIDEST_PAN = math.radians(358)  # so that a view tells on which side of the stop the head is
_FIRST_ROW = math.radians(-15)  # just under the horizon, where most scenes have most detail
_INSET = math.radians(4)  # from the stops, for turns that go by the clock
_DELAY_MARGIN = 0.15  # seconds


@dataclass
class Swept:
    """A map, and the keys of the site file's `model` and `driver` that go with it."""

    scenery: SceneryMap
    model: dict[str, Any]
    driver: dict[str, Any]
    start: tuple[float, float]  # the pan and tilt at which the head was found, and is left
    notes: list[str] = field(default_factory=list)


def sweep_camera(
    camera: Camera, device: Device, stated: dict[str, Any], say: _Say, earlier: Path | None = None
) -> Swept:
    """Connects, sweeps, and closes the device. Interrupted, it stops the head where it is.

    `stated` may have `pan_deg` and `tilt_deg`, which bound the ranges. Pan zero is taken from an
    `earlier` map of the same place, so that what was surveyed of the mount still holds.
    """
    old = None
    with suppress(InputError):
        old = load_map(earlier) if earlier else None
    with closing(device):
        told, spec = device.connect(), camera.driver
        # The driver will locate it in the small stream, if there is one, whose delay is its own.
        small = spec.small_video or ("" if spec.video else told.small_video_url())
        if not (url := small or spec.video or told.video_url or told.late_video_url()):
            raise PtzError("the camera tells no position, and has no video to be located by")
        with closing(NewestFrame(lambda: camera_frames(camera, url))) as video:
            return sweep(camera, device, told, video, stated, say, time.monotonic, time.sleep, old)


def sweep(
    camera: Camera,
    device: Device,
    told: Abilities,
    video: Video,
    stated: dict[str, Any],
    say: _Say,
    clock: Callable[[], float],
    sleep: Callable[[float], object],
    old: SceneryMap | None = None,
) -> Swept:
    """As `sweep_camera`, with a device that is connected. The head returns to where it was."""
    say("trying small turns")
    pulses = Pulses(camera, device, video, clock, sleep)
    if told.has_zoom:
        widen(pulses)
    first = first_look(pulses, camera.model.focal_at(0) / camera.model.sensor_mm[0])
    mapper = Mapper(pulses, first)
    pulses.delay = _measure_wait(mapper)
    say("finding its ranges")
    ends = _explore(mapper, stated)
    _look_everywhere(mapper, _stops(mapper, ends), say)
    stops = _stops(mapper, ends)

    say("measuring its speeds")
    middle, half = _middle_and_half(stops)
    is_central = (np.abs(np.array(mapper.views)[:, :2] - middle) < 0.6 * half).all(axis=1)
    central = np.flatnonzero(is_central).tolist()
    place = mapper.views[mapper.richest(central)][:2] if central else middle
    mapper.go_to(*place)
    mapper.adjust()
    trials = MotorTrials(pulses, mapper, np.array(told.slowest), half - np.abs(place - middle))
    pan, tilt = trials.speeds(0), trials.speeds(1)
    times, zooms, zoom = np.zeros(1), np.zeros(1), NO_ZOOM
    if told.has_zoom:
        say("measuring the zoom")
        times, zooms = trials.zoom_curve(pan)
        zoom = trials.zoom_speeds(times, zooms) if len(times) > 1 else NO_ZOOM
    scenery = SceneryMap(
        mapper.lens,
        mapper.landmarks(),
        mapper.mask,
        stops,
        (pan, tilt, zoom),
        trials.slowing,
        float(np.mean([timing.delay for timing in trials.timings])),
    )
    say("returning")
    mapper.view = trials.view
    mapper.go_to(*np.clip(mapper.views[0][:2], stops[:, 0] + _INSET, stops[:, 1] - _INSET))

    turn = mapper.turn_to(old.landmarks) if old else None
    if turn is None:
        turn = math.radians(np.mean(stated.get("pan_deg", 0))) - _middle_and_half(stops)[0][0]
    _turn_map(scenery, turn)
    scenery.landmarks = scenery.landmarks[:: math.ceil(len(scenery.landmarks) / MOST_SWEPT)]
    keys = _model_keys(camera, scenery, times, zooms, stated)
    for name, timing in zip(AXES, trials.timings, strict=False):
        if math.isfinite(timing.acceleration):
            keys[f"{name}_acceleration_deg_s2"] = round(math.degrees(timing.acceleration))
    swept = Swept(scenery, keys, {"rate": pulses.rate}, (mapper.view[0] + turn, mapper.view[1]))
    if not trials.is_whole_zoom:
        swept.notes.append("the closest pictures had too little detail, so full zoom is not used")
    if (worst := scenery.landmarks["sigma"].max()) > SURE:
        swept.notes.append(
            "a part without detail splits its surroundings, so pan may be off by "
            f"{math.degrees(worst):.1f}° on one side of it"
        )
    # Each part of the map is sure in itself, which is all that the locator needs.
    scenery.landmarks["sigma"] = np.minimum(scenery.landmarks["sigma"], SURE / 3)
    for name in sorted(mapper.blank_ends):
        swept.notes.append(f"its {name} range ends where its pictures have too little detail")
    return swept


def _turn_map(scenery: SceneryMap, angle: float) -> None:
    """Count its pan so much further counter-clockwise."""
    cosine, sine = math.cos(angle), math.sin(angle)
    scenery.landmarks["ray"][:, :2] = scenery.landmarks["ray"][:, :2] @ [
        [cosine, sine],
        [-sine, cosine],
    ]
    scenery.stops[0] += angle


def _measure_wait(mapper: Mapper) -> float:
    """The seconds from a stop until the pictures show the head at rest."""
    known = landmarks_from(mapper.lens, mapper.features(), mapper.view)
    seconds = min(mapper.spacing(0) / 2 / mapper.rate(0), 1.0)
    if not (timing := mapper.time(0, mapper.shares[0], seconds, known)):
        raise PtzError("the pictures did not follow a turn; aim the camera at more detail")
    return timing.delay + timing.rate / timing.acceleration + _DELAY_MARGIN


def _explore(mapper: Mapper, stated: dict[str, Any]) -> list[tuple[int, int] | None]:
    """For pan and for tilt, the pictures at its two ends; None for a pan that has no end."""
    low, high = np.radians(stated.get("tilt_deg", (-90, 90)))
    low, high = max(low - _INSET, -_STEEPEST), min(high + _INSET, _STEEPEST)
    top = mapper.explore(1, max(high, mapper.view[1]))
    mapper.adjust()
    bottom = mapper.explore(1, min(low, mapper.view[1]))
    mapper.adjust()
    tilts = mapper.views[bottom][1], mapper.views[top][1]
    row = np.clip(_FIRST_ROW, tilts[0] + _INSET, tilts[1] - _INSET)
    mapper.go_to(start := mapper.view[0], row)
    left = mapper.explore(0, start + _ENDLESS)
    mapper.adjust()
    if mapper.views[left][0] > start + _ENDLESS - mapper.spacing(0):
        return [None, (bottom, top)]
    span = min(np.ptp(np.radians(stated.get("pan_deg", (-180, 180)))) + 2 * _INSET, _WIDEST_PAN)
    if mapper.views[left][0] - start > mapper.spacing(0):
        mapper.go_to(max(start, mapper.views[left][0] - span) + mapper.spacing(0) / 2, row)
    right = mapper.explore(0, mapper.views[left][0] - span)
    mapper.adjust()
    return [(right, left), (bottom, top)]


def _stops(mapper: Mapper, ends: list[tuple[int, int] | None]) -> Floats:
    return np.array(
        [
            [mapper.views[end][axis] for end in pair] if pair else [-math.inf, math.inf]
            for axis, pair in enumerate(ends)
        ]
    )


def _middle_and_half(stops: Floats) -> tuple[Floats, Floats]:
    bounded = stops.clip(-1e3, 1e3)
    return bounded.mean(axis=1), np.diff(bounded)[:, 0] / 2


def _look_everywhere(mapper: Mapper, stops: Floats, say: _Say) -> None:
    """In rows above and below the one along which the pan was explored."""
    (low, high), row, spacing = stops[1] + [_INSET, -_INSET], mapper.view[1], mapper.spacing(1)
    rows = []
    for end in (high, max(low, -math.pi / 2 + spacing / 2)):
        if count := math.ceil(abs(end - row) / spacing - 0.3):
            rows += np.linspace(row, end, count + 1)[1:].tolist()
    for number, tilt in enumerate(rows):
        say(f"mapping its surroundings, row {number + 2} of {len(rows) + 1}")
        ends = (
            stops[0] + [_INSET, -_INSET]
            if np.isfinite(stops[0]).all()
            else mapper.view[0] + np.array([0, math.tau])
        )
        # Steep pictures overlap more.
        apart = mapper.spacing(0) / max(math.cos(max(abs(tilt) - spacing / 2, 0)), 0.5)
        pans = np.linspace(ends[0], ends[1], math.ceil(np.ptp(ends) / apart) + 1)
        for pan in (
            pans if abs(mapper.view[0] - pans[0]) < abs(mapper.view[0] - pans[-1]) else pans[::-1]
        ):
            mapper.go_to(pan, tilt)
    mapper.adjust()


def _model_keys(
    camera: Camera, scenery: SceneryMap, times: Floats, zooms: Floats, stated: dict[str, Any]
) -> dict[str, Any]:
    focals = (scenery.lens.focal * camera.model.sensor_mm[0] * np.exp(zooms)).round(3).tolist()
    keys: dict[str, Any] = {"focal_mm": [focals[0], focals[-1]]}
    for name, stops, speeds in zip(("pan", "tilt"), scenery.stops, scenery.speeds, strict=False):
        # Inside the margin that the driver keeps from each stop.
        low, high = (np.degrees(stops) + np.array([0.75, -0.75])).clip(
            *stated.get(f"{name}_deg", (-180, 180))
        )
        keys[f"{name}_deg"] = [math.ceil(low), max(math.floor(high), math.ceil(low))]
        keys[f"{name}_speed_deg_s"] = round(math.degrees(speeds.rates[-1]), 1)
    if len(times) > 1:
        positions = (times / times[-1]).round(4).tolist()
        keys["zoom_curve"] = [list(row) for row in zip(positions, focals, strict=True)]
        keys["zoom_speed_mm_s"] = round(float((focals[-1] - focals[0]) / times[-1]), 2)
    keys["video_delay_s"] = round(max(scenery.delay - camera.model.latency, 0.0), 3)
    return keys
