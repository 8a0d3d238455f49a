"""The renderer node. A process of its own, so that drawing never delays the clock."""

import os
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import cv2
from rclpy.publisher import Publisher
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage
from transforms3d.euler import quat2euler

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.cameras.model import View
from ptz_core.pictures.detectors import has_network
from ptz_core.pictures.frame_schedule import FrameSchedule, Pace
from ptz_core.settings import Settings, setting
from ptz_msgs.msg import ClassifiedSimWorld, PictureRequest, SimWorld
from ptz_ros._picture_feed import serve_requests
from ptz_ros.conversions import from_stamp, from_track, from_view, to_camera_info, to_header
from ptz_ros.frames import optical_frame
from ptz_ros.image_topics import ImagePublisher, to_jpeg
from ptz_ros.images import narrowed
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, NEWEST
from ptz_ros.site_node import OK, Health, SiteNode
from ptz_sim._scenery import needs_plain_scenery
from ptz_sim.delay_line import DelayLine
from ptz_sim.truth import Truth

_PLAIN_ADVICE = (
    "the scenery is plain, since the cameras find people by colour. After `ptz model fetch`, "
    "a `detector` of type auto or onnx uses a network, and the scenery is in full colour"
)


@dataclass(frozen=True)
class RendererSettings(Settings):
    """The renderer node's parameters."""

    fps: float = setting(5.0, "Images per second from each watched PTZ camera.", (0.01, 120))
    jpeg_quality: int = setting(85, "JPEG quality.", (1, 100))
    truth: str = setting("", "As the simulator's.")
    track_delay: float = setting(0.0, "Seconds by which static cameras' images are late.", (0, 10))
    seed: int = setting(0, "Seed of the walkers' looks and the sensors' noise.", (0, 2**31))


class _Reader(NamedTuple):
    publisher: Publisher
    pace: Pace
    width: int  # pixels that are enough; zero for all


class RendererNode(SiteNode):
    """Draws the simulated cameras' pictures, but only those in use, and no larger than needed."""

    def __init__(self, *, renderer: Any = None, **node_options: object) -> None:
        """`renderer` draws in place of our own `Renderer`, and has its methods."""
        super().__init__("renderer", **node_options)
        self._settings = self.declare_settings(RendererSettings)
        self._truth = Truth.load(self._settings.truth, self.site, self.whole_site)
        if renderer is None:
            # Imported here so that a missing MuJoCo or EGL is reported without a traceback.
            from ptz_sim.renderer import Renderer

            renderer = Renderer(self._truth.site, self._settings.seed)
        self._renderer = renderer
        if needs_plain_scenery(self.site) and not has_network():
            self.get_logger().info(_PLAIN_ADVICE)
        self._before = self._latest = SimWorld()
        self._is_drawing_due = False
        self._on_the_way = DelayLine[tuple[Publisher, object]]()
        self._frame_count = 0
        static = [c for c in self.site.static_cameras.values() if c.source.type == "sim"]
        moving = [c for c in self.site.cameras.values() if c.is_simulated]
        self._platforms = Platforms(self, self._truth.site.cameras.values())
        self._cameras: list[Camera | StaticCamera] = [*static, *moving]
        self._schedules = {c.name: FrameSchedule(c.fps) for c in static}
        self._schedules |= {
            camera.name: FrameSchedule(self._settings.fps, phase=index / len(moving))
            for index, camera in enumerate(moving)
        }
        quality = self._settings.jpeg_quality
        self._images_out = {c.name: ImagePublisher(self, c, quality) for c in self._cameras}
        self._info_out = {
            c.name: self.create_publisher(CameraInfo, f"{c.ros_name}/camera_info", NEWEST)
            for c in static
        }
        self._readers: dict[str, dict[str, _Reader]] = {camera.name: {} for camera in moving}
        for camera in moving:
            if camera.driver.type == "sim":  # else its driver may serve them
                serve_requests(self, camera, partial(self._on_request, camera.name))
        self.create_subscription(TFMessage, "sim/mounts", self._on_mounts, LATCHED)
        self._kinds: list[tuple[str, float]] = []  # the latest walkers' classes and headings
        if self._truth.site.has_classes:
            topic, on_world = "sim/classified_world", self._on_classified_world
            self.subscribe_while(self._is_watched, ClassifiedSimWorld, topic, on_world, NEWEST)
        else:
            self.subscribe_while(self._is_watched, SimWorld, "sim/world", self._on_world, NEWEST)

    def health(self) -> list[Health]:
        """How many pictures it has drawn."""
        return [Health(OK, "running", {"frames": self._frame_count})]

    def close(self) -> None:
        """Free the OpenGL context."""
        self._renderer.close()

    def _is_watched(self) -> bool:
        has_viewer = any(output.is_watched for output in self._images_out.values())
        has_viewer = has_viewer or any(map(self._readers_of, self._readers))
        return has_viewer or any(out.get_subscription_count() for out in self._info_out.values())

    def _readers_of(self, name: str) -> list[_Reader]:
        readers = self._readers.get(name, {}).values()
        return [reader for reader in readers if reader.publisher.get_subscription_count()]

    def _on_request(self, name: str, request: PictureRequest, publisher: Publisher) -> None:
        self._readers[name].pop(request.reader, None)
        if request.once:
            self.warn(f"{name}: a simulated camera's full pictures are on its image topics")
        if rate := min(request.rate, self._settings.fps):
            self._readers[name][request.reader] = _Reader(publisher, Pace(rate), request.width)

    def _on_mounts(self, mounts: TFMessage) -> None:
        for mount in mounts.transforms:
            if camera := self._truth.site.cameras.get(mount.child_frame_id):
                q = mount.transform.rotation
                self._truth.place(replace(camera, rpy=quat2euler([q.w, q.x, q.y, q.z], "sxyz")))
        self._platforms.carry(self._truth.site.cameras.values())

    def _on_classified_world(self, message: ClassifiedSimWorld) -> None:
        if len(message.classes) == len(message.headings) == len(message.world.walkers):
            self._kinds = list(zip(message.classes, message.headings, strict=True))
            self._on_world(message.world)
        else:
            self.warn("sim/classified_world: needs a class and a heading for each walker")

    def _on_world(self, world: SimWorld) -> None:
        """If it drew here, messages would queue up on a busy machine, and timers behind them."""
        self._before, self._latest = self._latest, world
        if not self._is_drawing_due:
            self._is_drawing_due = True
            self.executor.create_task(self._take_pictures)

    def _take_pictures(self) -> None:
        self._is_drawing_due, world = False, self._latest
        time = from_stamp(world.header.stamp)
        self._deliver(time)
        for camera in self._cameras:  # the static ones come first, since tracks wait for them
            if self._schedules[camera.name].is_due(time):
                self._expose(camera, world, time)
                self._deliver(time)

    def _expose(self, camera: Camera | StaticCamera, world: SimWorld, time: float) -> None:
        """Pictures are stamped on arrival, as those of a real stream are."""
        name, true = camera.name, self._truth.site
        if isinstance(camera, StaticCamera):
            arrival = time + true.static_cameras[name].source.delay_s + self._settings.track_delay
            info = to_camera_info(camera.pinhole, to_header(arrival, optical_frame(camera)))
            self._on_the_way.put(arrival, (self._info_out[name], info))
        else:
            arrival = time + true.cameras[name].model.video_delay
        output = self._images_out[name]
        readers = [r for r in self._readers_of(name) if r.pace.take(time)]
        widths = [reader.width for reader in readers] + [0] * output.is_watched
        if not widths:
            return
        width = 0 if 0 in widths else max(widths)  # zero asks for the full picture
        if (image := self._draw(name, world, time, width)) is None:
            return
        header = to_header(arrival, optical_frame(camera))
        deliveries = output.messages(image, header)
        for reader in readers:
            small = narrowed(image, reader.width, cv2.INTER_LINEAR)
            sample = to_jpeg(small, header, self._settings.jpeg_quality)
            deliveries.append((reader.publisher, sample))
        for delivery in deliveries:
            self._on_the_way.put(arrival, delivery)
        self._frame_count += 1

    def _draw(self, name: str, world: SimWorld, time: float, width: int) -> Image | None:
        true = self._truth.site
        walkers = [from_track(walker, time) for walker in world.walkers]
        for row, (class_name, heading) in enumerate(self._kinds):
            walkers[row] = replace(walkers[row], class_name=class_name, heading=heading)
        if name in true.static_cameras:
            return self._renderer.render_static(true.static_cameras[name], walkers)
        camera = true.with_posed(self._platforms.riders(time)).located_cameras.get(name)
        if camera is None:
            return None
        view, earlier = _view_of(camera, world), _view_of(camera, self._before)
        seconds = time - from_stamp(self._before.header.stamp)
        rates = View(*camera.model.travel(earlier, view) / seconds) if seconds > 0 else None
        return self._renderer.render(camera, view, walkers, (), rates, width)

    def _deliver(self, time: float) -> None:
        for output, message in self._on_the_way.take(time):
            output.publish(message)


def _view_of(camera: Camera, world: SimWorld) -> View:
    return next((from_view(v) for v in world.cameras if v.name == camera.name), camera.home)


def main() -> None:
    os.nice(5)  # control comes before pictures
    cv2.setNumThreads(1)
    # Without a GPU, Mesa would draw on every core at once. With no threads it uses the caller's.
    os.environ.setdefault("LP_NUM_THREADS", str(max((os.cpu_count() or 1) - 2, 0)))
    run(RendererNode)


if __name__ == "__main__":
    main()
