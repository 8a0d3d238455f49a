"""Finds out by small moves what a camera can do, which way it counts, and how quick it is."""

import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ptz_core.arrays import Floats, Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.protocols import protocol_of
from ptz_core.errors import PtzError
from ptz_core.pictures.video import NewestFrame
from ptz_driver.calibration.procedure import settled_frame
from ptz_driver.calibration.small_moves import SmallMoves, Trace
from ptz_driver.calibration.zoom_curve import signs_of_turn
from ptz_driver.control.motion_controller import NEEDS_PICTURES, MotionController
from ptz_driver.control.safety import READING_NOISE
from ptz_driver.device_units import AXES, DeviceUnits, change_between
from ptz_driver.protocols.device import Abilities, Device, DeviceError, Pose, Unsupported
from ptz_driver.video_source import camera_frames

_ZOOM_STEP = 0.15
# For pan and tilt in degrees, and for zoom as a share of its range.
_FIRST_TURN = np.array([2.5, 2.5, 0.04])
_RETURN_TOLERANCE = np.array([0.4, 0.4, 0.01])
_SLOW_SHARE, _FAST_SHARE = 0.15, 0.5
_VIDEO_TIMEOUT, _STEERING_TIMEOUT = 5.0, 20.0
_SPEED_KEYS = ("pan_speed_deg_s", "tilt_speed_deg_s", "zoom_speed_mm_s")
# A position that is later or coarser than this is worse than one from pictures.
_LATEST, _COARSEST = 0.6, 0.9  # seconds and degrees
UNSURE_DEGREES = "its degrees, and so its speeds, are only as true as"


@dataclass
class Survey:
    """What was found. `driver` and `model` hold keys of the site file."""

    can: dict[str, bool] = field(default_factory=dict)
    driver: dict[str, Any] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    moves: list[dict[str, Any]] = field(default_factory=list)  # each command, with its readings
    returned: bool = True
    error: str = ""
    poor_position: str = ""  # why pictures would serve better than what it reports, if they would


def survey_camera(
    camera: Camera, device: Device, degrees: float, use_video: bool, say: Callable[[str], None]
) -> Survey:
    """Turns each axis by about `degrees`. Interrupted, it stops the head where it is."""
    surveyor = _Surveyor(camera, device, degrees, say)
    try:
        surveyor.run(use_video)
    except DeviceError as error:
        surveyor.found.error = str(error)
    finally:
        device.close()
    return surveyor.found


def ranges_of(abilities: Abilities, is_reversed: tuple[bool, bool]) -> dict[str, list[float]]:
    """The limits that the camera tells, as a model's keys."""
    ranges: dict[str, list[float]] = {}
    for axis, own in enumerate((abilities.pan_deg, abilities.tilt_deg)):
        if own:
            sign = (-1, 1)[axis] * (-1 if is_reversed[axis] else 1)
            ends = sorted(round(sign * end, 1) + 0.0 for end in own)
            ranges[f"{AXES[axis]}_deg"] = [-180, 180] if ends[1] - ends[0] > 359 else ends
    return ranges


def _step_of(moves: list[dict[str, Any]]) -> float:
    """The degrees of which every reported change of pan was a multiple, or else zero."""
    changes = np.unique([abs(row[1]) for move in moves for row in move["readings"] if row[1]])
    if len(changes) < 2:
        return 0.0
    counts = changes / changes[0]
    return float(changes[0]) if np.abs(counts - counts.round()).max() < 0.02 else 0.0


class _Surveyor:
    def __init__(
        self, camera: Camera, device: Device, degrees: float, say: Callable[[str], None]
    ) -> None:
        self.found = Survey()
        self._camera, self._device, self._say = camera, device, say
        self._units, self._moves = DeviceUnits(camera), SmallMoves(camera, device)
        self._steps = np.array([degrees, degrees, _ZOOM_STEP])  # each gets a sign and a limit
        self._abilities, self._start = Abilities(), Pose(0, 0, 0)
        self._is_velocity_reversed = np.zeros(3, bool)  # a velocity goes against the position
        self._lines: dict[int, list[tuple[float, float]]] = {}

    def run(self, use_video: bool) -> None:
        self._look_first()
        self.found.returned = False
        try:
            self._try_velocities()
            self._try_goals()
            signs = self._watch_a_turn() if use_video else None
            self._conclude(signs)
        except DeviceError as error:
            self.found.error = str(error)
        finally:
            self._moves.stop()
        if self.found.can["position"]:
            self._say("returning")
            self._go_to(self._start)
            off = np.abs(change_between(self._start, self._moves.read()))
            self.found.returned = bool((off <= _RETURN_TOLERANCE).all())
        if not (self.found.returned or self.found.error):
            self.found.error = "the camera did not come back to where it was"
        self._judge_position()

    def _judge_position(self) -> None:
        found, step = self.found, _step_of(self.found.moves)
        if found.can["position"] is False:
            found.poor_position = "its position does not follow it"
        elif not (found.can.get("velocity", True) or found.can.get("absolute")):
            found.poor_position = "it takes neither velocities nor absolute moves"
        elif found.model.get("latency_s", 0) > _LATEST:
            found.poor_position = f"its position is {found.model['latency_s']:g} s late"
        elif step > _COARSEST:
            found.poor_position = f"its position changes in steps of {step:.1f}°"

    @property
    def _axes(self) -> list[int]:
        return np.flatnonzero(self._steps).tolist()

    def _look_first(self) -> None:
        self._say("connecting")
        self._abilities = self._device.connect()
        try:
            self._start = self._moves.read()
        except Unsupported as error:
            self.found.can["position"] = False
            raise DeviceError(f"{error}, {NEEDS_PICTURES}") from None
        self.found.can |= {"position": True, "zoom": self._abilities.has_zoom}
        time.sleep(0.3)
        if (np.abs(change_between(self._start, self._moves.read())) > READING_NOISE).any():
            raise DeviceError("the camera is moving; stop it, and whatever steers it, first")
        down, up = self._units.room(self._start, self._abilities)
        self._steps = np.where(up >= down, 1, -1) * np.minimum(self._steps, np.maximum(down, up))
        self._steps[np.abs(self._steps) < _FIRST_TURN / 2] = 0
        self._steps[2] *= self._abilities.has_zoom

    def _try_velocities(self) -> None:
        """They come first: a position that does not answer would leave a goal unchecked."""
        self._say("trying velocities")
        try:
            answers = {axis: self._answers_a_velocity(axis) for axis in self._axes}
        except Unsupported as refusal:
            self.found.can["velocity"] = False
            self.found.notes.append(str(refusal))
            return
        self.found.can["velocity"] = any(answers.values())
        if answers and not any(answers.values()):
            self.found.can["position"] = False
            raise DeviceError(
                "the camera does not move, or its position does not show it; "
                "check `channel` or `address`"
            )
        for axis in (axis for axis, has_answered in answers.items() if not has_answered):
            self.found.notes.append(f"its {AXES[axis]} does not answer a velocity")

    def _answers_a_velocity(self, axis: int) -> bool:
        """Slowly one way. If nothing comes of it, as at an end stop, briskly as far back."""
        for share in np.sign(self._steps[axis]) * np.array([_SLOW_SHARE, -_FAST_SHARE]):
            share = math.copysign(max(abs(share), self._abilities.slowest[axis]), share)
            seconds = _FIRST_TURN[axis] / abs(share) / self._units.speeds[axis]
            trace = self._turn(axis, share, seconds, _FIRST_TURN)
            if abs(trace.moved[axis]) > READING_NOISE[axis]:
                self._is_velocity_reversed[axis] = trace.moved[axis] * share < 0
                return True
        return False

    def _try_goals(self) -> None:
        self._say("trying absolute moves")
        try:
            self.found.can["absolute"] = all(self._obeys_a_goal(axis) for axis in self._axes)
        except Unsupported as refusal:
            self.found.can["absolute"] = False
            self.found.notes.append(str(refusal))
        if self.found.can["absolute"]:
            return
        if not self.found.can["velocity"]:
            refusals = dict.fromkeys(self.found.notes)
            raise DeviceError("; ".join(["the camera takes no kind of move", *refusals]))
        self.found.notes.append("absolute moves do not work, so it will be steered by velocity")
        self._lines.clear()
        for axis in self._axes:
            self._time_full_speed(axis)

    def _obeys_a_goal(self, axis: int) -> bool:
        there = np.array(self._start)
        there[axis] += self._steps[axis]
        for goal in (Pose(*there.tolist()), self._start):
            trace = self._moves.go(goal)
            self._note(f"go to {AXES[axis]} {goal[axis]:.3f}", trace)
            off = np.abs(change_between(goal, self._moves.read()))[axis]
            if off > max(_RETURN_TOLERANCE[axis], abs(self._steps[axis]) / 5):
                if abs(trace.moved[axis]) > READING_NOISE[axis]:
                    self.found.notes.append(f"its {AXES[axis]} moved, but not to the goal")
                return False
            self._measure(axis, trace)
        return True

    def _time_full_speed(self, axis: int) -> None:
        step, direction = self._steps[axis], -1 if self._is_velocity_reversed[axis] else 1
        left = abs(step - change_between(self._start, self._moves.read())[axis])
        for share in (direction * np.sign(step), -direction * np.sign(step)):
            reach = np.full(3, min(left, abs(step)))
            self._measure(axis, self._turn(axis, share, reach[0] / self._units.speeds[axis], reach))

    def _watch_a_turn(self) -> tuple[int, int] | None:
        """Whether pan and tilt go as the site says (1) or the other way (-1), by the pictures."""
        camera, abilities = self._camera, self._abilities
        url = camera.driver.video or abilities.video_url or abilities.late_video_url()
        self.found.can["video"] = False
        if not (url and self._steps[:2].all()):
            return None
        self._say("looking at the video")
        tenth = np.degrees(0.1 * np.array(camera.model.sensor_mm))
        tenth /= self._units.to_view(self._start).focal_mm
        turn = np.sign(self._steps[:2]) * np.minimum(tenth, np.abs(self._steps[:2]))
        stream = NewestFrame(lambda: camera_frames(camera, url))
        views, pictures = [], list[Image]()
        try:
            for change in ([0, 0], turn):
                self._go_to(Pose(*np.add(self._start, [*change, 0]).tolist()))
                pictures.append(settled_frame(stream, _VIDEO_TIMEOUT))
                views.append(self._units.to_view(self._moves.read()))
        except DeviceError:
            raise
        except PtzError as error:
            self.found.notes.append(str(error))
            return None
        finally:
            stream.close()
        self.found.can["video"] = True
        return signs_of_turn(camera, views[0], views[1], pictures)

    def _conclude(self, signs: tuple[int, int] | None) -> None:
        spec, model, found = self._camera.driver, self._camera.model, self.found
        for axis, name in enumerate(AXES[:2]):
            was_contrary = getattr(spec, f"reverse_{name}_velocity")
            # A velocity is called left or right in every protocol, so the position is the suspect.
            is_mirrored = signs[axis] < 0 if signs else self._is_velocity_reversed[axis]
            is_reversed = bool(getattr(spec, f"reverse_{name}") ^ is_mirrored)
            found.driver[f"reverse_{name}"] = is_reversed
            found.driver[f"reverse_{name}_velocity"] = bool(
                was_contrary ^ self._is_velocity_reversed[axis]
            )
        is_reversed_now = found.driver["reverse_pan"], found.driver["reverse_tilt"]
        found.model |= ranges_of(self._abilities, is_reversed_now)
        if not signs:
            found.notes.append(
                "no picture showed the turns, so check by eye that a larger `--pan` turns it left "
                "and a larger `--tilt` up; if not, change `reverse_pan` or `reverse_tilt`"
            )
        protocol = protocol_of(spec.type)
        if not (self._abilities.pan_deg or protocol.counts_degrees):
            key = protocol.angle_unit_key
            keys = f"`{key}`" if key else "`pan_deg` and `tilt_deg`"
            found.notes.append(f"{UNSURE_DEGREES} {keys}")
        if not self._abilities.has_zoom:
            found.model["focal_mm"] = [model.zoom.low] * 2
        self._conclude_timing()

    def _conclude_timing(self) -> None:
        found, delays = self.found, []
        for axis in self._axes:
            if not (lines := self._lines.get(axis)):
                found.notes.append(f"its {AXES[axis]} was too quick to time; try more `--degrees`")
                continue
            found.model[_SPEED_KEYS[axis]] = round(statistics.mean(s for s, _ in lines), 1)
            delays += [delay for _, delay in lines]
        if delays:
            found.model["latency_s"] = round(statistics.median(delays), 2)
        # A cycle is a reading and a command, and should leave the camera some time of its own.
        rate = 1 / (3 * statistics.median(self._moves.reading_seconds))
        found.driver["rate"] = max(round(min(rate, self._camera.driver.rate), 1), 0.5)

    def _measure(self, axis: int, trace: Trace) -> None:
        if line := trace.line(axis):
            ends = self._start.zoom, self._start.zoom + self._steps[2]
            focals = [self._camera.model.focal_at(end) for end in ends]
            scale = abs((focals[1] - focals[0]) / self._steps[2]) if axis == 2 else 1
            self._lines.setdefault(axis, []).append((float(line[0] * scale), float(line[1])))

    def _turn(self, axis: int, share: float, seconds: float, furthest: Floats) -> Trace:
        trace = self._moves.turn(np.eye(3)[axis] * share, seconds, furthest)
        self._note(f"turn {AXES[axis]} at {share:.2f} for {seconds:.2f} s", trace)
        return trace

    def _note(self, command: str, trace: Trace) -> None:
        is_news = np.diff(trace.changes, axis=0, prepend=np.full((1, 3), np.nan)).any(axis=1)
        rows = np.column_stack([trace.seconds, trace.changes])[is_news]
        self.found.moves.append({"command": command, "readings": rows.round(4).tolist()})

    def _go_to(self, goal: Pose) -> None:
        if self.found.can.get("absolute"):
            self._moves.go(goal)
        elif self.found.can.get("velocity"):
            self._steer_to(goal)

    def _steer_to(self, goal: Pose) -> None:
        """As the driver would, with the keys that were found."""
        spec = self._camera.driver
        keys: dict[str, Any] = {
            f"reverse_{name}_velocity": bool(getattr(spec, f"reverse_{name}_velocity") ^ contrary)
            for name, contrary in zip(AXES[:2], self._is_velocity_reversed, strict=False)
        }
        camera = replace(self._camera, driver=type(spec)(**vars(spec) | keys))
        controller = MotionController(
            camera, self._device, time.monotonic, time.sleep, may_send_goals=False
        )
        delays = [delay for lines in self._lines.values() for _, delay in lines]
        controller.head.delay = max([controller.head.delay, *delays])
        deadline = time.monotonic() + _STEERING_TIMEOUT
        try:
            controller.connect()
            while time.monotonic() < deadline and (pose := controller.look()):
                is_there = (np.abs(change_between(pose, goal)) <= 0.8 * _RETURN_TOLERANCE).all()
                if is_there and not controller.head.may_be_turning:
                    break
                controller.follow(self._units.to_view(goal))
                time.sleep(1 / spec.rate)
        finally:
            self._moves.stop()
