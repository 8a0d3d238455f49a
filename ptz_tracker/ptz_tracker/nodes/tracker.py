"""The tracker node: static cameras' images in, tracks on the floor out."""

import time
from functools import partial

import cv2
import numpy as np
from sensor_msgs.msg import CompressedImage
from tf2_msgs.msg import TFMessage

from ptz_core.errors import InputError
from ptz_msgs.msg import TargetTrackArray
from ptz_ros.nodes.conversions import from_stamp, to_tracks
from ptz_ros.nodes.frames import fixed_transforms
from ptz_ros.nodes.qos import LATCHED, NEWEST, SENSOR
from ptz_ros.nodes.site_node import ERROR, OK, WARN, Health, SiteNode, run
from ptz_tracker.nodes.images import decode
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker

_SILENCE = 2.0


class TrackerNode(SiteNode):
    def __init__(self, **node_options: object) -> None:
        super().__init__("tracker", **node_options)
        self._tracker = Tracker(self.site, self.declare_settings(TrackerSettings))
        cameras = self._tracker.cameras
        self._heard = dict.fromkeys(cameras, -np.inf)
        self._faults = dict.fromkeys(cameras, "")
        self._tracks_out = self.create_publisher(TargetTrackArray, "tracks", NEWEST)
        mounts = [
            transform for camera in cameras.values() for transform in fixed_transforms(camera)
        ]
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
            TFMessage(transforms=mounts)
        )
        for name, camera in cameras.items():
            topic = f"{camera.ros_name}/image_raw/compressed"
            self.create_subscription(CompressedImage, topic, partial(self._on_image, name), SENSOR)

    def health(self) -> list[Health]:
        return [self._health_of(camera) for camera in self._heard]

    def _health_of(self, camera: str) -> Health:
        if time.monotonic() - self._heard[camera] > _SILENCE:
            return Health(WARN, "no images", part=camera)
        fault = self._faults[camera]
        return Health(ERROR if fault else OK, fault or "tracking", part=camera)

    def _on_image(self, camera: str, message: CompressedImage) -> None:
        self._heard[camera] = time.monotonic()
        try:
            stamp = from_stamp(message.header.stamp) or self.seconds()
            tracks = self._tracker.process(camera, decode(message), stamp)
        except InputError as error:
            self._faults[camera] = str(error)
            self.warn(f"{camera}: {error}")
            return
        self._faults[camera] = ""
        if tracks is not None:
            self._tracks_out.publish(to_tracks(tracks, self._tracker.time))


def main() -> None:
    cv2.setNumThreads(1)  # leaves a core to the control loop
    run(TrackerNode)


if __name__ == "__main__":
    main()
