"""A head that tells no position, with its late video, on a clock that the caller advances.

The tests and `bench_locating.py` share it. Its truth is that of the simulator's motors.
"""

import itertools
import math
import threading
import time
from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.motors import SimulatedCamera
from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.pictures._corner_flow import small_grey
from ptz_core.pictures.frame_schedule import Pace
from ptz_core.sites.camera_sections import build_model
from ptz_core.sites.schema import ModelSection
from ptz_driver._locating.controller import LocatedController
from ptz_driver._locating.features import features_of
from ptz_driver._locating.landmarks import landmarks_from
from ptz_driver._locating.lens import Lens
from ptz_driver._locating.located_device import LocatedDevice
from ptz_driver._locating.locator import PICTURE_RATES
from ptz_driver._locating.map_file import save_map
from ptz_driver._locating.scenery_map import SceneryMap, Speeds
from ptz_driver._locating.sweep import sweep
from ptz_driver.protocols.device import Abilities, DeviceError, Unsupported
from ptz_sim._sensor import exposed, noisy
from ptz_sim.emulators.head import Head

FPS = 10
# Few pixels and short ranges keep the tests quick.
SMALL = {
    "pixels": [320, 180],
    "focal_mm": [4, 20],
    "pan_deg": [-45, 45],
    "tilt_deg": [-40, 10],
    "pan_speed_deg_s": 60,
    "tilt_speed_deg_s": 40,
    "zoom_speed_mm_s": 16,
    "video_delay_s": 0.3,
    "sensor_noise": 2,
}


@cache
def scenery(seed=0):
    """An equirectangular picture with blotches of every size."""
    random, image = np.random.default_rng(seed), np.zeros((1200, 2400), np.float32)
    for rows in (40, 100, 240, 600):
        blotches = random.standard_normal((rows, 2 * rows), np.float32)
        image += cv2.resize(blotches, (2400, 1200), interpolation=cv2.INTER_CUBIC)
    return cv2.convertScaleAbs(image.clip(-5, 5), alpha=22, beta=128)


def small_head(*quirks, distortion=0.0, **keys):
    model = model_of(SMALL | keys)
    camera = Camera(name="a", position=np.zeros(3), model=model, home=View(0.2, -0.2, 4))
    return LocatedHead(camera, Panorama(scenery(), model, distortion, walkers=20), quirks)


class Panorama:
    """Draws views of an equirectangular picture, with nothing of the product's geometry."""

    def __init__(self, image, model, distortion=0.0, walkers=0):
        self.grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
        self.model, self.distortion, self.random = model, distortion, np.random.default_rng(1)
        self.walkers = self.random.uniform([-3, -0.6, -0.15], [3, -0.1, 0.15], (walkers, 3))
        self.clothes = cv2.resize(self.random.integers(0, 255, (24, 8), np.uint8), (64, 192))

    def __call__(self, view, rates, seconds):
        model, focal = self.model, self.model.focal_pixels(view.focal_mm)[0]
        flow = np.array([rates.pan * math.cos(view.tilt), rates.tilt]) * focal

        def draw(later):
            return self.sharp(View(*np.add(view, np.multiply(rates, later))), seconds + later)

        image = exposed(draw, model.exposure, flow, math.hypot(*flow))
        return noisy(image, model.sensor_noise, self.random)

    def sharp(self, view, seconds):
        (width, height), (pan, tilt, _) = self.model.pixels, view
        focal = np.float32(self.model.focal_pixels(view.focal_mm)[0])
        right = (np.arange(width, dtype=np.float32) - (width - 1) / 2)[None] / focal
        down = (np.arange(height, dtype=np.float32) - (height - 1) / 2)[:, None] / focal
        forward = 1 + np.float32(self.distortion) * (right**2 + down**2)
        ahead = forward * math.cos(tilt) + down * math.sin(tilt)
        up = forward * math.sin(tilt) - down * math.cos(tilt)
        bearing = np.arctan2(right, ahead) - np.float32(pan)
        rise = np.arctan2(up, np.sqrt(right**2 + ahead**2))
        rows, columns = self.grey.shape
        x, y = (bearing / math.tau + 0.5) * columns, (0.5 - rise / math.pi) * (rows - 1)
        image = cv2.remap(self.grey, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
        for start, level, speed in self.walkers:
            off = math.remainder(pan - start - speed * seconds, math.tau) * math.cos(level)
            scale = 0.12 * focal / 192  # 7° tall
            place = width / 2 + off * focal - 32 * scale, height / 2 + (tilt - level) * focal
            if abs(off) < 0.7:
                warp = np.array([[scale, 0, place[0]], [0, scale, place[1] - 96 * scale]])
                cv2.warpAffine(
                    self.clothes, warp, (width, height), image, 1, cv2.BORDER_TRANSPARENT
                )
        return image


class LocatedHead:
    """The device, its video, and the clock. `draw` takes a view, its rates and the time."""

    fault = ""

    def __init__(self, camera, draw, quirks=(), seed=0):
        self.camera, self.draw, self.now = camera, draw, 0.0
        self.motors = SimulatedCamera(camera.model, camera.home)
        self.head = Head(self.motors, lambda: self.now, threading.Lock())
        self.head.quirks |= set(quirks)
        self.random = np.random.default_rng(seed)
        self.spoil = lambda picture: picture  # None stands for no picture
        self.pressed = self.longest_press = self.cpu = 0.0  # seconds
        self.controller, self.faults = None, []
        self.ramp = 0.0  # seconds from rest to full speed
        self._frames, self._exposures, self._wanted = [], 0, np.zeros(3)

    def connect(self):
        zoom = self.camera.model.zoom
        return Abilities(has_zoom=zoom.low < zoom.high)

    def drive(self, rates):
        if "no-velocity" in self.head.quirks:
            raise Unsupported("refused")
        slowed = self.camera.model.zoom.low / self.head.view().focal_mm
        slowed = slowed if "slower-when-zoomed" in self.head.quirks else 1
        self._send(self._run, slowed * rates[0], slowed * rates[1], rates[2])

    def move_by(self, step):
        self._send(self.head.go_by, *step)

    def stop(self):
        self._send(self._run, 0, 0, 0)

    def close(self):
        pass

    def _run(self, *shares):
        """The simulator's own velocities have no ramp."""
        self._wanted = np.array(shares, float)
        if not self.ramp:
            self.head.run(*shares) if any(shares) else self.head.halt()

    def _send(self, act, *arguments):
        self.sleep(self.random.uniform(0.001, 0.008))
        act(*arguments)
        self.sleep(self.random.uniform(0.001, 0.008))

    def sleep(self, seconds):
        end, model = self.now + seconds, self.camera.model
        while self.now < end:
            exposure = self._exposures / FPS
            until = min(end, exposure)
            if self.ramp and (lacking := self._wanted - self.head._rates).any():
                until = min(until, self.now + 0.01)
                most = (until - self.now) / self.ramp * np.array([1, 1, 1e9])
                self.head.run(
                    *np.where(
                        abs(lacking) > most,
                        self.head._rates + np.sign(lacking) * most,
                        self._wanted,
                    )
                )
            step, self.now = until - self.now, until
            self.motors.advance(self.now)
            if self.now == exposure:
                self._exposures += 1
                view = self.truth()
                rates = model.travel(self.motors.view, self.motors.view_at(self.now + 0.01)) / 0.01
                arrival = self.now + model.video_delay + self.random.uniform(-0.01, 0.01)
                self._frames.append((arrival, view, View(*rates), self.now))
            self._note_pressing(step)

    def _note_pressing(self, seconds):
        axes = zip(
            self.camera.model.axes[:2], self.motors.view, self.head._rates, (-1, 1), strict=False
        )
        is_pressing = any(
            rate and at == (axis.high if rate * sign > 0 else axis.low)
            for axis, at, rate, sign in axes
        )
        self.pressed = self.pressed + seconds if is_pressing else 0.0
        self.longest_press = max(self.longest_press, self.pressed)

    def truth(self):
        return View(*np.add(self.motors.view, [*self.motors.slack, 0]))

    def take(self, pace=None):
        arrived = [frame for frame in self._frames if frame[0] <= self.now]
        self._frames = self._frames[len(arrived) :]
        arrived = [frame for frame in arrived if not pace or pace.take(frame[0])]
        picture = self.spoil(self.draw(*arrived[-1][1:])) if arrived else None
        return None if picture is None else (self.now - arrived[-1][0], picture)

    def sweep(self, **stated):
        """With a model that knows nothing of the truth."""
        keys = {"pixels": self.camera.model.pixels, "horizontal_fov_deg": [6, 60]}
        unknown = replace(self.camera, model=model_of(keys))
        parts = self.connect(), self, stated, lambda _: None, lambda: self.now, self.sleep
        return sweep(unknown, self, *parts)

    def true_map(self, path):
        """Saves the map that a perfect sweep would make."""
        model = self.camera.model
        lens = Lens(model.zoom.low / model.sensor_mm[0])
        stops = np.array([[axis.low, axis.high] for axis in model.axes[:2]])
        landmarks = []
        for pan, tilt in itertools.product(
            *(np.arange(low, high + 0.3, 0.5) for low, high in stops)
        ):
            picture = self.draw(View(pan, tilt, model.zoom.low), View(0, 0, 0), 0.0)
            features = features_of(small_grey(picture), 400)
            landmarks.append(landmarks_from(lens, features, np.array([pan, tilt, 0])))
        shares, span = np.array([0.02, 1]), model.zoom.high - model.zoom.low
        rates = model.pan.speed, model.tilt.speed, model.zoom.speed / span
        speeds = tuple(
            Speeds(shares, r * shares, s) for r, s in zip(rates, (-1, 1, 1), strict=True)
        )
        mask = np.full((18, 32), 255, np.uint8)
        save_map(
            SceneryMap(lens, np.concatenate(landmarks), mask, stops, speeds, 0, model.video_delay),
            path,
        )

    def start(self, model_keys, map_file, device=None):
        """As the driver would, with what a sweep has found."""
        model = model_of({"pixels": self.camera.model.pixels} | model_keys)
        camera = replace(self.camera, model=model)
        self.device = LocatedDevice(camera, device or self, map_file, lambda: self.now)
        self.controller = LocatedController(camera, self.device, lambda: self.now, self.sleep)
        self.controller.connect()
        self.model, self._paces = model, {rate: Pace(rate) for rate in PICTURE_RATES}
        return self

    def run(self, seconds, goal=None, rates=None):
        """Returns the error in degrees at each cycle, which is NaN while it has no position.

        `goal` is in degrees and a magnification, or a function of the time that gives those.
        """
        errors, end, controller = [], self.now + seconds, self.controller
        while self.now < end:
            due = self.now + 1 / 15
            pace = self._paces[self.device.locator.picture_rate(self.now)]
            frame, began = self.take(pace), time.thread_time()
            if frame:
                self.device.locator.take(small_grey(frame[1]), self.now - frame[0])
            try:
                controller.look()
                errors.append(self.error())
                if goal:
                    pan, tilt, zoom = goal(self.now) if callable(goal) else goal
                    view = View.from_degrees(pan, tilt, zoom * self.model.zoom.low)
                    controller.follow(View(*self.model.clamp(view)))
                elif rates:
                    controller.jog(View.from_degrees(*rates))
                else:
                    controller.idle()
            except DeviceError:
                controller.link_failed()
            self.cpu += time.thread_time() - began
            if controller.fault not in ("", *self.faults):
                self.faults.append(controller.fault)
            self.sleep(due - self.now)
        return np.array(errors)

    def error(self):
        if not (estimate := self.controller.estimate):
            return math.nan
        pan, tilt, _ = np.subtract(estimate.view, self.truth())
        pan += self.camera.home.pan * self.camera.model.pan_wraps  # it has no other zero
        return math.degrees(math.hypot(math.remainder(pan, math.tau), tilt))

    def turn_by_hand(self, pan, tilt, zoom):
        model = self.camera.model
        self.head.go_to(-pan, tilt, model.zoom_position_for(zoom * model.zoom.low))

    def is_still(self):
        return not self.head.is_turning and self.motors.view_at(self.now + 1) == self.motors.view


def model_of(keys):
    return build_model(YamlDocument.__new__(YamlDocument), "m", ModelSection(**keys))
