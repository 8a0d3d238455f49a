"""The tracker node: static cameras' images and PTZ cameras' boxes in, tracks on the floor out."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import cv2
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from ptz_core.arrays import Floats
from ptz_core.arrays import Image as Picture
from ptz_core.cameras.camera import StaticCamera
from ptz_core.errors import PtzError
from ptz_core.pictures.video import (
    NewestFrame,
    VideoFile,
    check_video,
    password_from,
    stream_frames,
    with_credentials,
)
from ptz_core.sites.corrections import Corrections
from ptz_core.tracking.looks import PTZ_SOURCE
from ptz_core.tracking.tracks import Track
from ptz_msgs.msg import TrackGroups
from ptz_ros._clock_watch import ClockWatch
from ptz_ros._image_reader import ImageReader
from ptz_ros.classified import BoxPublisher, BoxSubscription, TrackPublisher
from ptz_ros.conversions import to_header
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.frames import fixed_transforms
from ptz_ros.images import decode
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, NEWEST, SENSOR
from ptz_ros.site_node import ERROR, OK, WARN, Health, SiteNode
from ptz_tracker.health.rate_meter import RateMeter, overload_warning
from ptz_tracker.nodes.ptz_inputs import PtzInputs
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker
from ptz_tracker.tracking._track_ids import draw_first_id

_SILENCE = 2.0  # seconds without an image before that is reported
_FAULT_MEMORY = 3.0  # seconds for which a fault stays on /diagnostics
_WANTED_RATE = 5.0  # frames a second; at much less, walkers are easily confused


class TrackerNode(SiteNode):
    """Publishes `tracks`, in the site frame, from the cameras' images or boxes."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("tracker", **node_options)
        settings = self.declare_settings(TrackerSettings)
        self._tracker = Tracker(self.site, settings, topics_are_drawn=self.uses_sim_time)
        cameras = self._tracker.cameras
        # Trackers of different cameras share the topic, so each has its own name and ids.
        order = [*self.whole_site.static_cameras, *self.whole_site.cameras]
        self._source = min([*cameras, *self._tracker.ptz_cameras], key=order.index)
        self._first_id = draw_first_id()
        self._clocks = ClockWatch(self, "pictures")
        self._heard = dict.fromkeys(cameras, -math.inf)
        self._faults = dict.fromkeys(cameras, (-math.inf, ""))
        self._scaling_notes = dict.fromkeys(cameras, "")
        self._logged: set[tuple[str, str]] = set()  # cameras, and subjects of warnings
        self._streams: dict[str, NewestFrame] = {}
        self._tracks_out = TrackPublisher(self)
        self._ptz_inputs: PtzInputs | None = None
        if self._tracker.ptz_cameras:
            self._ptz_inputs = PtzInputs(self, self._tracker, self._publish)
            self._static_out = TrackPublisher(self, "static_tracks")
            self._groups_out = self.create_publisher(TrackGroups, "track_groups", NEWEST)
        self._boxes_out = {
            name: BoxPublisher(self, f"{camera.ros_name}/detections")
            for name, camera in cameras.items()
            if self.site.has_rough_static and camera.detector.type != "external"
        }
        self._mounts_out = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._publish_mounts()
        if self._ptz_inputs or self.site.has_rough_static:
            CorrectionFeed(self, self._correct)
        for camera in cameras.values():
            self._connect(camera)
        self._meters = {camera: RateMeter(self._watch_time(camera)) for camera in cameras}
        if self._streams:
            self.create_steady_timer(0.01, self._poll_streams)

    def health(self) -> list[Health]:
        """One line for each camera: whether images come, can be used, and at what rate."""
        static = [self._health_of(camera) for camera in self._heard]
        return static + (self._ptz_inputs.health() if self._ptz_inputs else [])

    def close(self) -> None:
        """Tell all the streams to close, and then wait for each."""
        for wait in (False, True):
            for stream in self._streams.values():
                stream.close(wait)

    def _correct(self, corrections: Corrections) -> None:
        before = dict(self._tracker.cameras)
        self._tracker.correct(corrections)
        if any(camera is not before[name] for name, camera in self._tracker.cameras.items()):
            self._publish_mounts()

    def _publish_mounts(self) -> None:
        mounts = [link for c in self._tracker.cameras.values() for link in fixed_transforms(c)]
        self._mounts_out.publish(TFMessage(transforms=mounts))

    def _connect(self, camera: StaticCamera) -> None:
        name, source = camera.name, camera.source
        if camera.detector.type == "external":
            topic, on_boxes = f"{camera.ros_name}/detections", partial(self._on_boxes, name)
            BoxSubscription(self, topic, on_boxes, SENSOR, keeps_labels=True)
        elif source.type == "video":
            path = self.site.path.parent / str(source.path)
            check_video(path)
            play = VideoFile.frames if source.fps else VideoFile.played
            self._streams[name] = NewestFrame(lambda: play(VideoFile(path)), source.fps or 0)
        elif source.type == "rtsp":
            password = password_from(source.password_env)
            url = with_credentials(str(source.url), source.username, password)
            self._streams[name] = NewestFrame(lambda: stream_frames(url))
        elif source.type == "usb":
            device = int(source.device) if source.device.isdecimal() else source.device
            self._streams[name] = NewestFrame(lambda: stream_frames(device))
        else:
            ImageReader(self, camera, partial(self._on_image, name), source.topic)

    def _watch_time(self, camera: str) -> float:
        """A real stream goes on while simulated time stands still."""
        return time.monotonic() if camera in self._streams else self.stopwatch()

    def _shares_clock(self, one: str, other: str) -> bool:
        return not self.uses_sim_time or (one in self._streams) == (other in self._streams)

    def _health_of(self, camera: str) -> Health:
        now = self._watch_time(camera)
        values = self._meters[camera].values(now)
        if now - self._heard[camera] > _SILENCE:
            why = self._streams[camera].fault if camera in self._streams else ""
            return Health(WARN, f"no images: {why}" if why else "no images", values, camera)
        when, fault = self._faults[camera]
        if now - when < _FAULT_MEMORY:
            return Health(ERROR, fault, values, camera)
        warnings = [*self._tracker.warnings(camera).values(), self._scaling_notes[camera]]
        warnings.append(self._clocks.faults.get(camera, ""))
        alike = {n: m for n, m in self._meters.items() if self._shares_clock(n, camera)}
        warnings.append(overload_warning(alike, camera, _WANTED_RATE, now))
        message = ". ".join(filter(None, warnings))
        return Health(WARN if message else OK, message or "tracking", values, camera)

    def _poll_streams(self) -> None:
        """One frame of each stream. The executor likewise gives each topic one turn in a round."""
        for camera, stream in self._streams.items():
            if frame := stream.take():
                age, image = frame
                self._track(camera, partial(self._process, camera, image, self.seconds() - age))

    def _on_image(self, camera: str, message: Any) -> None:
        stamp = self._time_of(camera, message.header)
        self._track(camera, lambda: self._process(camera, decode(message), stamp))

    def _process(self, camera: str, image: Picture, stamp: float) -> list[Track] | None:
        """A camera that changes its resolution, and keeps its shape, is still tracked."""
        width, height = self._tracker.cameras[camera].pixels
        rows, columns = image.shape[:2]
        self._scaling_notes[camera] = ""
        if (columns, rows) != (width, height) and abs(columns * height / rows / width - 1) < 0.02:
            note = f"the image is {columns}×{rows}, and is scaled to {width}×{height}"
            self._scaling_notes[camera] = note
            image = cast(Picture, cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA))
        return self._tracker.process(camera, image, stamp)

    def _on_boxes(self, camera: str, header: Header, rows: Floats, classes: Sequence[str]) -> None:
        stamp = self._time_of(camera, header)
        self._track(
            camera, partial(self._tracker.process_boxes, camera, rows, stamp, None, classes)
        )

    def _time_of(self, camera: str, header: Header) -> float:
        """The message's stamp or, if the sender's clock is wrong, the time of its arrival."""
        return self._clocks.time_of(camera, header.stamp) or self.seconds()

    def _track(self, camera: str, process: Callable[[], list[Track] | None]) -> None:
        began = time.perf_counter()
        try:
            tracks, fault = process(), self._tracker.faults[camera]
        except PtzError as error:
            tracks, fault = None, str(error)
        now = self._heard[camera] = self._watch_time(camera)
        self._meters[camera].add(now - (time.perf_counter() - began), now)
        for subject, text in self._tracker.warnings(camera).items():
            if (camera, subject) not in self._logged:
                self._logged.add((camera, subject))
                self.get_logger().warning(f"{camera}: {text}")
        if fault:
            self._faults[camera] = now, fault
            self.warn(f"{camera}: {fault}")
        for boxes in self._tracker.static_boxes():
            if output := self._boxes_out.get(boxes.camera):
                output.publish(boxes.rows, to_header(boxes.time, ""), boxes.classes)
        if tracks is not None:
            self._publish(tracks)
            if self._ptz_inputs:
                static = self._tracker.static_tracks()
                stamp = static[0].time if static else self._tracker.time
                self._send(self._static_out, static, stamp, self._source)

    def _publish(self, tracks: list[Track]) -> None:
        source = self._source
        if self._ptz_inputs:
            self._ptz_inputs.publish_looks()
            source = PTZ_SOURCE + source
            if self.site.rough_cameras:
                groups = self._tracker.groups
                ids = [self._first_id + each for each in groups]
                self._groups_out.publish(
                    TrackGroups(source=source, ids=ids, groups=[*groups.values()])
                )
        self._send(self._tracks_out, tracks, self._tracker.time, source)

    def _send(self, out: TrackPublisher, tracks: list[Track], stamp: float, source: str) -> None:
        own = [replace(track, id=self._first_id + track.id) for track in tracks]
        out.publish(own, max(stamp, 0), source)


def main() -> None:
    cv2.setNumThreads(1)  # leaves a core to the control loop
    run(TrackerNode)


if __name__ == "__main__":
    main()
