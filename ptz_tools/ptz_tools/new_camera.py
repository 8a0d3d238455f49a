"""A camera's entries in a site file, as they are found out, and which of them are guesses."""

import codecs
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ptz_core._cautions import GATHERED
from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.cameras.protocols import protocol_of
from ptz_core.errors import InputError, PtzError
from ptz_core.formats.files import encoding_of, read_bytes, read_text
from ptz_core.formats.yaml_document import MAX_MEGABYTES, YamlDocument
from ptz_core.pictures.detectors import has_network
from ptz_core.pictures.video import NewestFrame
from ptz_core.sites._editor import with_entry, without_example_cameras
from ptz_core.sites.loader import build_site
from ptz_core.sites.site import Site
from ptz_driver._locating.map_file import map_path, save_map
from ptz_driver._locating.sweep import Swept, sweep_camera
from ptz_driver.calibration._axis_ranges import Ranges, measure_ranges
from ptz_driver.calibration.procedure import settled_frame
from ptz_driver.calibration.survey import UNSURE_DEGREES, Survey, ranges_of, survey_camera
from ptz_driver.calibration.zoom_curve import ZoomCurve, measure_zoom_curve
from ptz_driver.finding._protocol_search import Contact
from ptz_driver.protocols.device import DeviceError
from ptz_driver.protocols.registry import make_device
from ptz_driver.session import Session
from ptz_driver.video_source import camera_frames

_Say = Callable[[str], None]
_Result = TypeVar("_Result")

_GUESSES: dict[str, tuple[Any, str]] = {
    "pixels": ([1280, 720], "no picture was seen"),
    "horizontal_fov_deg": ([6, 60], "take it from the data sheet"),
    "pan_deg": ([-180, 180], "take it from the data sheet; counter-clockwise"),
    "tilt_deg": ([-90, 20], "take it from the data sheet; upward"),
    "pan_speed_deg_s": (90, "it was not timed"),
    "tilt_speed_deg_s": (90, "it was not timed"),
    "zoom_speed_mm_s": (20, "it was not timed"),
}
_SURVEY_DEGREES = 10.0  # by which each axis is turned to try it
_TALLEST, _FAR = 2.5, 25.0  # metres


class NewCamera:
    """`model` holds what is known. The usual values stand in for the rest."""

    def __init__(self, site: Site, entry: dict[str, Any], stated: dict[str, Any]) -> None:
        self._path, self._stated, self._height_of = site.path, stated, site.height_of
        self._text = without_example_cameras(read_text(site.path, MAX_MEGABYTES))
        model_name = entry["name"]
        while model_name in site.models:
            model_name += "_"
        self.entry = {"name": entry["name"], "model": model_name} | entry
        self.model = dict(stated)
        self.guessed_keys: dict[str, str] = {}  # of the camera's own entry
        self.notes: list[str] = []
        self._swept: Swept | None = None

    @property
    def guesses(self) -> dict[str, str]:
        """Each key that is a guess, and what to do about it."""
        known = {*self.model, *["horizontal_fov_deg"] * ("focal_mm" in self.model)}
        return {k: why for k, (_, why) in _GUESSES.items() if k not in known} | self.guessed_keys

    def site_text(self) -> str:
        """The site file's text with this camera added, and its guesses marked."""
        remarks = {key: f"a guess: {why}" for key, why in self.guesses.items()}
        values = {key: value for key, (value, _) in _GUESSES.items() if key in remarks} | self.model
        ordered = {key: values[key] for key in _GUESSES if key in values} | values
        text = with_entry(self._text, "models", self.entry["model"], ordered, remarks)
        return with_entry(text, "cameras", None, self.entry, remarks)

    def site_bytes(self) -> bytes:
        """In the encoding and with the line ends that the file has."""
        self.camera()
        before = read_bytes(self._path, MAX_MEGABYTES)
        encoding = "utf-8-sig" if before.startswith(codecs.BOM_UTF8) else encoding_of(before)
        text = self.site_text()
        if "\r\n" in before.decode(encoding):
            text = text.replace("\n", "\r\n")
        try:
            return text.encode(encoding)
        except UnicodeEncodeError:
            return text.encode()

    def camera(self) -> Camera:
        """As the site would give it. Raises `InputError` if the site would not load."""
        quiet = GATHERED.set([])  # the site's own warnings have been shown
        try:
            return build_site(YamlDocument(self._path, self.site_text())).camera(self.entry["name"])
        except InputError as error:
            cause = f"cannot take this camera, and is unchanged: {error.key}: {error.cause}"
            raise InputError(cause, self._path) from None
        finally:
            GATHERED.reset(quiet)

    def take_answers(self, contact: Contact, say: _Say) -> None:
        """What the camera tells of itself, and the size of its pictures. Moves nothing."""
        told, self.entry["driver"] = contact.abilities, dict(contact.keys)
        self._learn(ranges_of(told, (False, False)))
        pixels, fov = told.pixels, told.horizontal_fov_deg
        self._learn({"pixels": pixels and list(pixels), "horizontal_fov_deg": fov and list(fov)})
        if url := contact.keys.get("video") or told.video_url or told.late_video_url():
            say("looking at the video")
            camera = self.camera()
            stream = NewestFrame(lambda: camera_frames(camera, url))
            try:
                self._learn({"pixels": list(settled_frame(stream).shape[1::-1])})
                self._choose_detector()
            except PtzError as error:
                self.notes.append(str(error))
            finally:
                stream.close()
        if "detector" not in self.entry and self._is_located_by_pictures:
            cause = self.notes[-1] if url else "it names no stream; give one with --video"
            raise PtzError(f"the camera tells no position, so it needs video, but {cause}")
        if "detector" not in self.entry:
            self.notes.append(
                "without video it can only follow others' tracks; --video names a stream"
            )
        if not told.has_zoom and "horizontal_fov_deg" not in self.model:
            self.model["horizontal_fov_deg"] = [60, 60]
            self.guessed_keys["horizontal_fov_deg"] = _GUESSES["horizontal_fov_deg"][1]

    def _choose_detector(self) -> None:
        is_fetched = has_network()
        self.entry["detector"] = {"type": "onnx" if is_fetched else "background"}
        if not is_fetched:
            self.notes.append(
                "its `detector` is `background`, which needs plain surroundings. For real people, "
                "run `ptz model fetch`, and change that to `onnx`"
            )

    def try_moves(self, say: _Say) -> None:
        """`ptz camera test`, and then a measurement of what nobody has told."""
        is_lens_open = "horizontal_fov_deg" in self.guesses
        camera, has_video = self.camera(), "detector" in self.entry
        if self._is_located_by_pictures:
            self._sweep(say)
            return
        device = make_device(camera, self._path.parent)
        found = survey_camera(camera, device, _SURVEY_DEGREES, has_video, say)
        if has_video and found.poor_position:
            say(f"{found.poor_position}, so it will be located by its pictures")
            reporting = dict(self.entry["driver"])
            try:
                self._sweep(say)
                return
            except PtzError as error:
                if found.error:
                    raise
                self.entry["driver"] = reporting
                self.notes.append(f"{found.poor_position}, but pictures did not serve: {error}")
        self._take_survey(found)
        protocol = protocol_of(camera.driver.type)
        counts_shares = not (protocol.counts_degrees or protocol.angle_unit_key)
        if has_video and counts_shares and {"pan_deg", "tilt_deg"} & self.guesses.keys():
            say("measuring the ranges")
            if ranges := self._measured("its ranges", measure_ranges):
                self._take_ranges(ranges)
        if has_video and is_lens_open:
            say("measuring the lens")
            if curve := self._measured("the lens", measure_zoom_curve):
                self._take_lens(curve)

    def leave_untried(self) -> None:
        """It is not to be moved."""
        if self._is_located_by_pictures:
            self.entry["driver"]["scenery_map"] = self._map_name()
            self.notes.append(
                "it tells no position, and cannot work until `ptz camera calibrate` has swept it"
            )
        else:
            self.notes.append("it was not moved, so check its signs with `ptz camera test`")

    def save_map(self) -> None:
        """Write the map of its surroundings beside the site file, if it was swept."""
        if self._swept:
            save_map(self._swept.scenery, map_path(self.camera(), self._path.parent))

    def choose_home(self) -> None:
        """Where its owner has aimed it, unless that shows little of the floor."""
        camera = self.camera()
        if self._is_located_by_pictures:
            view = View(*self._swept.start, 0.0) if self._swept else camera.home
            view = View(*camera.model.clamp(view).tolist())
        else:
            with Session(camera, self._path.parent) as session:
                view = session.view()
        tall = camera.pinhole(view._replace(focal_mm=camera.model.zoom.low)).field_of_view[1]
        # The top of the picture then shows the heads of people far away.
        highest = -tall / 2 - math.atan2(self._height_of(camera) - _TALLEST, _FAR)
        pan, tilt, _ = np.degrees(camera.model.clamp([view.pan, min(view.tilt, highest), 0]))
        home = {"pan_deg": math.trunc(pan), "tilt_deg": math.trunc(tilt)}
        if camera.model.allows(View.from_degrees(home["pan_deg"], home["tilt_deg"], view.focal_mm)):
            self.entry["home"] = home
            self.guessed_keys["home"] = "it waits for people here"

    def leave_to_the_survey(self) -> None:
        """Its pose is a guess, and it has pictures from which the calibrator can find that."""
        self.entry["accuracy"] = "rough"
        for key in self.guessed_keys.keys() & {"position", "rpy_deg"}:
            self.guessed_keys[key] = "it is surveyed when people walk about"

    @property
    def _is_located_by_pictures(self) -> bool:
        return bool(self.entry["driver"].get("position") == "pictures")

    def _sweep(self, say: _Say) -> None:
        """What it measures replaces a stated lens, and keeps within stated ranges."""
        self.entry["driver"] |= {"position": "pictures", "scenery_map": self._map_name()}
        camera = self.camera()
        swept = sweep_camera(camera, make_device(camera, self._path.parent), self._stated, say)
        self._swept, usual_rate = swept, type(camera.driver)().rate
        self.model.pop("horizontal_fov_deg", None)
        self.guessed_keys.pop("horizontal_fov_deg", None)
        self.model |= {"zoom_speed_mm_s": _GUESSES["zoom_speed_mm_s"][0]} | swept.model
        self.entry["driver"] |= swept.driver if swept.driver["rate"] != usual_rate else {}
        self.notes += swept.notes

    def _map_name(self) -> str:
        """One that no file has, since a copy of this site may use the same camera name."""
        stem, number = f"{self._path.stem}-{self.camera().ros_name}", 1
        while (
            self._path.parent / (name := f"{stem}{f'-{number}' * (number > 1)}.scenery.npz")
        ).exists():
            number += 1
        return name

    def _measured(
        self, what: str, measure: Callable[[Session, Callable[[], Image]], _Result]
    ) -> _Result | None:
        """Poor pictures only leave a note. A fault of the camera is raised."""
        camera = self.camera()
        with Session(camera, self._path.parent) as session:
            start = session.view()
            stream = NewestFrame(lambda: camera_frames(camera, session.backend.video_url))
            try:
                return measure(session, lambda: settled_frame(stream))
            except DeviceError:
                raise
            except PtzError as error:
                self.notes.append(f"{what} could not be measured: {error}")
                session.move(start)
                return None
            finally:
                stream.close()

    def _take_ranges(self, ranges: Ranges) -> None:
        for axis, (low, high) in zip(("pan", "tilt"), ranges, strict=True):
            key, speed = f"{axis}_deg", f"{axis}_speed_deg_s"
            if key in self.guesses:
                guess = _GUESSES[key][0]
                self.model[key] = [low, high]
                if speed in self.model:  # it was timed in the degrees of the guess
                    share = (high - low) / (guess[1] - guess[0])
                    self.model[speed] = round(self.model[speed] * share, 1)
        self.notes = [note for note in self.notes if not note.startswith(UNSURE_DEGREES)]

    def _take_survey(self, found: Survey) -> None:
        if found.error:
            raise PtzError(
                f"{found.error}. The site is unchanged; --no-move adds the camera untried"
            )
        usual = vars(type(self.camera().driver)())
        self.entry["driver"] |= {k: value for k, value in found.driver.items() if value != usual[k]}
        self._learn({key: value for key, value in found.model.items() if key != "focal_mm"})
        self.notes += found.notes
        protocol = protocol_of(self.entry["driver"]["type"])
        if protocol.angle_unit_key:
            self.guessed_keys["driver"] = f"check `{protocol.angle_unit_key}` against the manual"

    def _take_lens(self, curve: ZoomCurve) -> None:
        zoom = self.camera().model.zoom
        rows = [[round(position, 4), round(focal, 3)] for position, focal in curve.rows]
        self.model.pop("horizontal_fov_deg", None)
        self.guessed_keys.pop("horizontal_fov_deg", None)
        self.model["focal_mm"] = [rows[0][1], rows[-1][1]]
        if len(rows) > 1:
            self.model["zoom_curve"] = rows
            # It was timed in the millimetres of the guessed lens.
            share = (rows[-1][1] - rows[0][1]) / rows[-1][0] / (zoom.high - zoom.low)
            if "zoom_speed_mm_s" in self.model:
                self.model["zoom_speed_mm_s"] = round(self.model["zoom_speed_mm_s"] * share, 1)
        if zoom.high > zoom.low and rows[-1][0] < 0.99:
            self.notes.append(
                "the closest pictures had too little detail, so full zoom is not used"
            )

    def _learn(self, keys: dict[str, Any]) -> None:
        """What the user has stated stays."""
        self.model |= {k: value for k, value in keys.items() if value is not None} | self._stated
