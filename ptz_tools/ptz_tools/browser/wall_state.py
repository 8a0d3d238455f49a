"""What the wall of pictures shows. ROS's thread writes it, and the web server's reads it."""

import base64
import itertools
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.errors import PtzError
from ptz_core.sites.site import Site
from ptz_planner.captures.merit import track_boxes
from ptz_planner.captures.recent_past import RecentPast

_THUMBNAIL_HEIGHT, _JPEG_QUALITY = 160, 75
_MOST_BOXES, _MOST_CAPTURES, _PICTURES_REMEMBERED = 60, 12, 40


class _Picture(NamedTuple):
    serial: int
    url: str
    people: list[dict[str, Any]]  # each target's id, class, and box in shares of the picture


class WallState:
    """What the wall shows: pictures, boxes, captures and the cameras' status."""

    def __init__(self, site: Site, posed: Callable[[Camera, float], Camera]) -> None:
        self.site, self.past, self._posed = site, RecentPast(site), posed
        self.status: dict[str, Any] = {}
        self.captures: list[dict[str, Any]] = []
        self.pictures: dict[str, _Picture] = {}
        self._views: dict[str, deque[tuple[int, View | None]]] = {
            name: deque(maxlen=_PICTURES_REMEMBERED) for name in site.cameras
        }
        self._serials = itertools.count(1)

    def add_picture(self, name: str, stamp: float, image: Image) -> None:
        """Its boxes are the tracks as they were at its exposure."""
        corrected, view, pinhole = self.past.corrected, None, None
        if static := self.site.static_cameras.get(name):
            exposure, pinhole = stamp - static.source.delay_s, static.pinhole
        else:
            camera = corrected.site.cameras[name]
            exposure = stamp - camera.model.video_delay
            if view := self.past.view_at(name, exposure):
                with suppress(PtzError):  # its platform is lost, which /diagnostics says
                    pinhole = self._posed(camera, exposure).pinhole(corrected.true_view(name, view))
        people = self._people_in(pinhole, exposure) if pinhole else []
        url = _data_url(image, 1)
        picture = self.pictures[name] = _Picture(next(self._serials), url, people)
        if not static:
            self._views[name].append((picture.serial, view))

    def add_capture(self, key: object, label: str, image: Image, box: Floats | None) -> None:
        """It replaces an earlier one with the same key."""
        if box is not None:
            margin = 0.15 * (box[3] - box[1]) * np.array([-1, -1, 1, 1])
            left, top, right, bottom = (box + margin).clip(0, 1e6).astype(int)
            crop = image[top:bottom, left:right]
            image = crop if crop.size else image
        url = _data_url(image, _THUMBNAIL_HEIGHT / len(image))
        others = [each for each in self.captures if each["key"] != str(key)]
        self.captures = [{"key": str(key), "label": label, "url": url}, *others][:_MOST_CAPTURES]

    def view_centred_on(self, name: str, serial: int, x: float, y: float) -> View:
        """The view that centres a place in that picture, given in shares of its size."""
        view = dict(self._views[name].copy()).get(serial)
        if view is None:
            raise PtzError(f"it is not known where {name} looked in that picture")
        camera = self.past.corrected.site.cameras[name]
        pinhole = camera.pinhole(self.past.corrected.true_view(name, view))
        ray = pinhole.rays(np.multiply([x, y], pinhole.pixels) - 0.5)
        pan, tilt, _ = camera.aim(camera.position + ray, 1.0).tolist()
        return View(pan, tilt, view.focal_mm)

    def _people_in(self, pinhole: Pinhole, time: float) -> list[dict[str, Any]]:
        tracks = self.past.tracks_at(time)
        positions = np.reshape([track.position for track in tracks], (-1, 2))
        targets = [self.site.target_of(track.class_name) for track in tracks]
        boxes = track_boxes(self.site, pinhole, tracks) / np.tile(pinhole.pixels, 2)
        shown = np.flatnonzero((boxes[:, 2:] > 0).all(axis=1) & (boxes[:, :2] < 1).all(axis=1))
        needs = [self.site.for_class(targets[index].name).requirements for index in shown]
        heads = self.site.ground.above(positions[shown], np.array([n.target_height for n in needs]))
        shown = shown[self.site.sight.is_clear(pinhole.position, heads)]
        # The nearest come last, and so lie on top.
        shown = shown[np.argsort(boxes[shown, 3] - boxes[shown, 1])][-_MOST_BOXES:]
        # As text, since JavaScript's numbers cannot hold every id.
        return [
            {
                "id": str(tracks[index].id),
                "class": targets[index].name,
                "box": boxes[index].clip(0, 1).round(4).tolist(),
            }
            for index in shown.tolist()
        ]


def _data_url(image: Image, scale: float) -> str:
    if scale < 1:
        size = [max(round(side * scale), 1) for side in image.shape[1::-1]]
        image = np.asarray(cv2.resize(image, size, interpolation=cv2.INTER_AREA), np.uint8)
    jpeg = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])[1]
    return f"data:image/jpeg;base64,{base64.b64encode(jpeg.tobytes()).decode()}"
