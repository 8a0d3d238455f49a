"""The renderer node. A process of its own, so that drawing never delays the clock."""

import os
from dataclasses import dataclass, replace

from rclpy.publisher import Publisher
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage
from transforms3d.euler import quat2euler

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.pictures.frame_schedule import FrameSchedule
from ptz_core.settings import Settings, setting
from ptz_msgs.msg import SimWorld
from ptz_ros.conversions import from_stamp, from_track, from_view, to_camera_info, to_header
from ptz_ros.frames import optical_frame
from ptz_ros.image_topics import ImagePublisher
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, NEWEST
from ptz_ros.site_node import OK, Health, SiteNode
from ptz_sim.delay_line import DelayLine
from ptz_sim.truth import Truth


@dataclass(frozen=True)
class RendererSettings(Settings):
    """The renderer node's parameters."""

    fps: float = setting(5.0, "Images per second from each watched PTZ camera.", (0.01, 120))
    jpeg_quality: int = setting(85, "JPEG quality.", (1, 100))
    truth: str = setting("", "As the simulator's.")
    track_delay: float = setting(0.0, "Seconds by which static cameras' images are late.", (0, 10))


class RendererNode(SiteNode):
    """Draws the simulated cameras' pictures, but only those that have a subscriber."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("renderer", **node_options)
        # Imported here so that a missing MuJoCo or EGL is reported without a traceback.
        from ptz_sim.renderer import Renderer

        self._settings = self.declare_settings(RendererSettings)
        self._truth = Truth.load(self._settings.truth, self.site, self.whole_site)
        self._renderer = Renderer(self._truth.site)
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
        self.create_subscription(TFMessage, "sim/mounts", self._on_mounts, LATCHED)
        self.subscribe_while(self._is_watched, SimWorld, "sim/world", self._on_world, NEWEST)

    def health(self) -> list[Health]:
        """How many pictures it has drawn."""
        return [Health(OK, "running", {"frames": self._frame_count})]

    def close(self) -> None:
        """Free the OpenGL context."""
        self._renderer.close()

    def _is_watched(self) -> bool:
        has_viewer = any(output.is_watched for output in self._images_out.values())
        return has_viewer or any(out.get_subscription_count() for out in self._info_out.values())

    def _on_mounts(self, mounts: TFMessage) -> None:
        for mount in mounts.transforms:
            if camera := self._truth.site.cameras.get(mount.child_frame_id):
                q = mount.transform.rotation
                self._truth.place(replace(camera, rpy=quat2euler([q.w, q.x, q.y, q.z], "sxyz")))
        self._platforms.carry(self._truth.site.cameras.values())

    def _on_world(self, world: SimWorld) -> None:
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
        if not output.is_watched or (image := self._draw(name, world, time)) is None:
            return
        for delivery in output.messages(image, to_header(arrival, optical_frame(camera))):
            self._on_the_way.put(arrival, delivery)
        self._frame_count += 1

    def _draw(self, name: str, world: SimWorld, time: float) -> Image | None:
        true = self._truth.site
        walkers = [from_track(walker, time) for walker in world.walkers]
        if name in true.static_cameras:
            return self._renderer.render_static(true.static_cameras[name], walkers)
        camera = true.with_posed(self._platforms.riders(time)).located_cameras.get(name)
        if camera is None:
            return None
        view = next((from_view(view) for view in world.cameras if view.name == name), camera.home)
        return self._renderer.render(camera, view, walkers)

    def _deliver(self, time: float) -> None:
        for output, message in self._on_the_way.take(time):
            output.publish(message)


def main() -> None:
    os.nice(5)  # control comes before pictures
    # Without a GPU, Mesa would draw on every core at once. With no threads it uses the caller's.
    os.environ.setdefault("LP_NUM_THREADS", str(max((os.cpu_count() or 1) - 2, 0)))
    run(RendererNode)


if __name__ == "__main__":
    main()
