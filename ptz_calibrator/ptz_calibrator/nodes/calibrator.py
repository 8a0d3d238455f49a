"""The calibrator node: tracks, camera states, boxes and scenery in, corrections out."""

import itertools
import os
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from std_msgs.msg import Header

from ptz_calibrator import wording
from ptz_calibrator.calibrator import Calibrator
from ptz_calibrator.learned_site import learned_site_text
from ptz_calibrator.nodes.report_conversion import to_report, to_survey
from ptz_calibrator.saved_state import calibration_as_state, restore_calibration
from ptz_calibrator.settings import CalibratorSettings
from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output
from ptz_core.formats.state_file import restore_state, save_state
from ptz_core.pictures.boxes import Boxes
from ptz_core.tracking.looks import PTZ_SOURCE
from ptz_msgs.msg import (
    CameraCommand,
    CameraCorrectionArray,
    CameraStateArray,
    CameraSurveyArray,
    SceneryMotion,
)
from ptz_ros._clock_watch import ClockWatch
from ptz_ros.classified import BoxSubscription
from ptz_ros.conversions import from_view, to_header
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED
from ptz_ros.scenery_conversions import from_scenery
from ptz_ros.site_node import ERROR, OK, WARN, Health, SiteNode
from ptz_ros.track_feed import TrackFeed

# Rules of thumb, in seconds.
_SAVE_EVERY, _STALE, _HEARTBEAT = 10.0, 2.0, 1.0
_LATEST_BOXES = 8.0  # a slow detector's stamps are still true, but poses are not kept for long
# To save work on a large site, it hears the commands of only a few cameras at a time, in turns.
_FEW, _TURN = 8, 30.0


class CalibratorNode(SiteNode):
    """Runs a `Calibrator`, publishes `corrections` and `survey`, and keeps what it learns."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("calibrator", **node_options)
        settings = self.declare_settings(CalibratorSettings)
        self._calibrator = Calibrator(self.site, settings)
        self._learned_site = self._checked_output(settings.learned_site)
        self.site.sight.warm_up()
        self._state_file = self.state_file()
        self._of_other_cameras: dict[str, Any] = {}  # saved by a run that had more of the site
        try:
            restore_state(self._state_file, self._restore)
        except InputError as error:
            self.warn(str(error))
        self._report = self._calibrator.report(self.seconds())
        self._published = 0.0
        self._faults: dict[str, str] = {}
        # Messages from a clock that is off are dropped, or its error would be learned as a delay.
        self._state_clocks = ClockWatch(self, "positions")
        self._box_clocks = ClockWatch(self, "boxes", _LATEST_BOXES)

        self._platforms = Platforms(self, self.site.cameras.values())
        self._out = self.create_publisher(CameraCorrectionArray, "corrections", LATCHED)
        self._survey_out = self.create_publisher(CameraSurveyArray, "survey", LATCHED)
        self._survey: CameraSurveyArray | None = None
        self._tracks = TrackFeed(self, _STALE, self._on_tracks, _is_independent)
        self._tracks.subscribe()
        self._tracks.subscribe("static_tracks")
        self.create_subscription(CameraStateArray, "camera_states", self._on_states, MERGED)
        for name in self._report.cameras:
            camera = self.site.cameras.get(name) or self.site.static_cameras[name]
            topic, on_boxes = f"{camera.ros_name}/detections", partial(self._on_boxes, name)
            BoxSubscription(self, topic, on_boxes, MERGED)
            if name in self._calibrator.surveyor.optics:
                topic, on_scenery = f"{camera.ros_name}/scenery", partial(self._on_scenery, name)
                self.create_subscription(SceneryMotion, topic, on_scenery, MERGED)
        self._turns = itertools.cycle(self.site.cameras)
        self._commands_in = list[Any]()
        self._hear_other_commands()
        if len(self.site.cameras) > _FEW:
            self.create_steady_timer(_TURN, self._hear_other_commands)
        # Every planner reads each message whole, so a large site gets fewer.
        self.create_steady_timer(min(max(0.02 * len(self.site.cameras), 0.1), 2), self._publish)
        self.create_steady_timer(_SAVE_EVERY, self._save)
        self._publish()

    def health(self) -> list[Health]:
        """A line for the site, and one for each camera."""
        report = self._report
        lines = [self.running(**wording.site_values(report), corrections=wording.describe(report))]
        for name, camera in report.cameras.items():
            values = {"percent_confirmed": wording.percent(camera.confirmed_share)}
            if len(report.cameras) <= 2 * _FEW:
                values = wording.camera_values(self.site, name, camera)
            level = ERROR if camera.state == "refused" else WARN if camera.fault else OK
            lines.append(
                Health(level, camera.fault or wording.describe_camera(camera), values, name)
            )
        return lines

    def close(self) -> None:
        """Save what has been learned."""
        self._save()

    def _save(self) -> None:
        try:
            state = calibration_as_state(self._calibrator)
            if state["cameras"] or "trackless" in state:
                for part, others in self._of_other_cameras.items():
                    state[part] = state.get(part, {}) | others
                save_state(self._state_file, state)
            if output := self._learned_site:
                corrections = self._calibrator.report(self.seconds()).corrections
                with atomic_output(output) as draft:
                    draft.write_text(learned_site_text(self.site, corrections, output), "utf-8")
        except (InputError, OSError) as error:
            self.warn(f"what was learned is not saved: {error}")

    def _checked_output(self, name: str) -> Path | None:
        if name and Path(name).exists() and Path(name).samefile(self.site.path):
            raise InputError("is the site file itself", Path(name), key="parameter learned_site")
        return Path(name) if name else None

    def _restore(self, state: dict[str, Any]) -> None:
        if outdated := restore_calibration(self._calibrator, state):
            names = ", ".join(outdated[:12])
            self.get_logger().info(f"the site file has changed, so these start afresh: {names}")
        others = {*self.whole_site.cameras, *self.whole_site.static_cameras}
        others -= {*self.site.cameras, *self.site.static_cameras}
        for part in state.keys() & {"cameras", "trackless"}:
            self._of_other_cameras[part] = {n: state[part][n] for n in others if n in state[part]}

    def _hear_other_commands(self) -> None:
        while self._commands_in:
            self.destroy_subscription(self._commands_in.pop())
        for name in itertools.islice(self._turns, min(_FEW, len(self.site.cameras))):
            topic = f"{self.site.cameras[name].ros_name}/command"
            on_command = partial(self._on_command, name)
            self._commands_in.append(
                self.create_subscription(CameraCommand, topic, on_command, MERGED)
            )

    def _on_tracks(self) -> None:
        tracks = self._tracks.read()[0]
        for fault in self._tracks.faults:
            self.warn(fault)
        if tracks or not self._tracks.faults:  # a spoilt report does not say that nobody is there
            self._calibrator.note_tracks(tracks, self.seconds())

    def _on_states(self, states: CameraStateArray) -> None:
        for state in states.cameras:
            if not (state.online and (camera := self.site.cameras.get(state.name))):
                continue
            measured, platform = self._state_clocks.time_of(state.name, state.header.stamp), None
            if measured is None:
                continue
            if camera.frame != SITE_FRAME:
                try:
                    platform = self._platforms.carrier_of(camera, measured)
                except InputError:  # the planners report it
                    continue
            self._calibrator.note_view(state.name, from_view(state), measured, platform)
            if state.manual:
                self._calibrator.note_command(state.name, None, measured)

    def _on_command(self, camera: str, command: CameraCommand) -> None:
        goal = from_view(command)
        is_setpoint = not command.stop and self.site.cameras[camera].model.allows(goal)
        self._calibrator.note_command(camera, goal if is_setpoint else None, self.seconds())

    def _on_boxes(
        self, camera: str, header: Header, rows: Floats, classes: tuple[str, ...]
    ) -> None:
        stamp = self._box_clocks.time_of(camera, header.stamp)
        if not np.isfinite(rows).all():
            self.warn(f"{camera}: a box is not finite")
        if stamp is not None:
            self._calibrator.note_boxes(Boxes(camera, stamp, rows).with_classes(classes))

    def _on_scenery(self, camera: str, message: SceneryMotion) -> None:
        if self._box_clocks.time_of(camera, message.header.stamp) is not None:
            self._calibrator.note_scenery(from_scenery(camera, message))

    def _publish(self) -> None:
        now, before = self.seconds(), self._report
        self._report = report = self._calibrator.report(now)
        for name, camera in report.cameras.items():
            if camera.fault and wording.kind_of(camera.fault) != self._faults.get(name):
                self.get_logger().warning(f"{name}: {camera.fault}")
            self._faults[name] = wording.kind_of(camera.fault)
        is_due = time.monotonic() - self._published > _HEARTBEAT
        if is_due or report.corrections != before.corrections:
            self._published = time.monotonic()
            if (survey := to_survey(report)) != self._survey:
                self._survey = survey
                self._survey_out.publish(survey)
            self._out.publish(to_report(report, to_header(now)))


def _is_independent(source: str) -> bool:
    """A camera agrees with the tracks that it has helped to make, however wrong it is."""
    return not source.startswith(PTZ_SOURCE)


def main() -> None:
    os.nice(3)  # following comes first
    run(CalibratorNode)


if __name__ == "__main__":
    main()
