"""The renderer node. A process of its own, so that drawing never delays the clock."""

import os
from dataclasses import dataclass

import cv2
from sensor_msgs.msg import CameraInfo, CompressedImage

from ptz_core.camera import Camera, StaticCamera
from ptz_core.settings import Settings, setting
from ptz_msgs.msg import SimWorld
from ptz_ros.nodes.conversions import from_stamp, from_track, from_view, to_camera_info, to_header
from ptz_ros.nodes.frames import optical_frame
from ptz_ros.nodes.platforms import Platforms
from ptz_ros.nodes.process import run
from ptz_ros.nodes.qos import NEWEST
from ptz_ros.nodes.site_node import OK, Health, SiteNode
from ptz_sim.frame_schedule import FrameSchedule


@dataclass(frozen=True)
class RendererSettings(Settings):
    fps: float = setting(5.0, "Images per second from each watched PTZ camera.", (0.01, 120))
    jpeg_quality: int = setting(85, "JPEG quality.", (1, 100))


class RendererNode(SiteNode):
    def __init__(self, **node_options: object) -> None:
        super().__init__("renderer", **node_options)
        # Imported here so that a missing MuJoCo or EGL is reported without a traceback.
        from ptz_sim.renderer import Renderer

        self._settings = self.declare_settings(RendererSettings)
        self._renderer = Renderer(self.site)
        self._frame_count = 0
        static = [c for c in self.site.static_cameras.values() if c.source.type == "sim"]
        moving = [c for c in self.site.cameras.values() if c.is_simulated]
        self._platforms = Platforms(self, moving)
        self._cameras: list[Camera | StaticCamera] = [*static, *moving]
        self._schedules = {c.name: FrameSchedule(c.fps) for c in static}
        self._schedules |= {c.name: FrameSchedule(self._settings.fps) for c in moving}
        # Reliable, so that any subscriber matches; with one slot, none can make it wait.
        self._images_out = {
            c.name: self.create_publisher(
                CompressedImage, f"{c.ros_name}/image_raw/compressed", NEWEST
            )
            for c in self._cameras
        }
        self._info_out = {
            c.name: self.create_publisher(CameraInfo, f"{c.ros_name}/camera_info", NEWEST)
            for c in static
        }
        self.subscribe_while(self._is_watched, SimWorld, "sim/world", self._on_world, NEWEST)

    def health(self) -> list[Health]:
        return [Health(OK, "running", {"frames": self._frame_count})]

    def close(self) -> None:
        self._renderer.close()

    def _is_watched(self) -> bool:
        outputs = [*self._images_out.values(), *self._info_out.values()]
        return any(output.get_subscription_count() for output in outputs)

    def _on_world(self, world: SimWorld) -> None:
        time = from_stamp(world.header.stamp)
        views = {view.name: from_view(view) for view in world.cameras}
        located = self.site.with_posed(self._platforms.riders(time)).located_cameras
        for camera in self._cameras:
            if not self._schedules[camera.name].is_due(time):
                continue
            header = to_header(time, optical_frame(camera))
            if isinstance(camera, StaticCamera):
                self._info_out[camera.name].publish(to_camera_info(camera.pinhole, header))
            if not self._images_out[camera.name].get_subscription_count():
                continue
            walkers = [from_track(walker, time) for walker in world.walkers]
            if isinstance(camera, StaticCamera):
                image = self._renderer.render_static(camera, walkers)
            elif camera.name in located:
                view = views.get(camera.name, camera.home)
                image = self._renderer.render(located[camera.name], view, walkers)
            else:
                continue
            quality = [cv2.IMWRITE_JPEG_QUALITY, self._settings.jpeg_quality]
            message = CompressedImage(header=header, format="bgr8; jpeg compressed bgr8")
            message.data.frombytes(cv2.imencode(".jpg", image, quality)[1].tobytes())
            self._images_out[camera.name].publish(message)
            self._frame_count += 1


def main() -> None:
    os.nice(5)  # control comes before pictures
    # Without a GPU, Mesa would draw on every core at once. With no threads it uses the caller's.
    os.environ.setdefault("LP_NUM_THREADS", str(max((os.cpu_count() or 1) - 2, 0)))
    run(RendererNode)


if __name__ == "__main__":
    main()
