"""The driver node: any number of cameras in one process."""

import time
from dataclasses import replace

from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from ptz_core.cameras.camera import SITE_FRAME, Camera
from ptz_core.errors import InputError
from ptz_core.geometry.poses import IDENTITY
from ptz_core.sites.corrections import CorrectedSite, Corrections
from ptz_driver._claims import Claims
from ptz_driver.backend import Backend
from ptz_driver.camera_driver import CameraDriver, DriverSettings
from ptz_driver.device_backend import DeviceBackend
from ptz_driver.nodes.camera_endpoints import CameraEndpoints
from ptz_driver.nodes.joints_backend import JointsBackend
from ptz_driver.nodes.sim_backend import SimBackend, SimLink
from ptz_driver.nodes.video_relay import VideoRelay
from ptz_driver.protocols.registry import check_options, make_device
from ptz_msgs.msg import CameraStateArray, PositionUncertainty, PositionUncertaintyArray
from ptz_ros.conversions import to_header
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.frames import fixed_transforms, levelled_mount, moving_transforms
from ptz_ros.platforms import Platforms
from ptz_ros.process import run
from ptz_ros.qos import LATCHED
from ptz_ros.site_node import WARN, Health, SiteNode

# Seconds after the start in which a platform's pose may still be unknown.
_WAIT_FOR_TF = 3.0


class DriverNode(SiteNode):
    """Drives the site's cameras, and publishes their states, joints and TF frames."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("driver", **node_options)
        self._settings = settings = self.declare_settings(DriverSettings)
        cameras = [
            self.site.camera(n) for n in dict.fromkeys(settings.cameras or self.site.cameras)
        ]
        check_options(self.site)
        self._claims = Claims(cameras)
        self._relays: dict[str, VideoRelay] = {}
        # The topic from which each `joints` head is read. If we published its joints there too,
        # we would hear ourselves and never notice that it had fallen silent.
        self._joint_sources: dict[str, str] = {}
        self._joints_topic = self.resolve_topic_name("joint_states")
        self._platforms = Platforms(self, cameras)
        self._started = self.stopwatch()
        self._sim_link = SimLink(self, self._poll)
        self._corrected = corrected = CorrectedSite(self.site)
        self._cameras = [CameraEndpoints(self, self._driver_of(c), corrected) for c in cameras]
        for endpoints in self._cameras:
            endpoints.driver.take_charge()
            if relay := self._relays.get(endpoints.driver.camera.name):
                relay.info = endpoints.info
        self._states_out = self.create_publisher(CameraStateArray, "camera_states", 1)
        self._tf_out = self.create_publisher(TFMessage, "/tf", 100)
        self._joints_out = self.create_publisher(JointState, "joint_states", 10)
        self._mounts_out = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._publish_mounts()
        CorrectionFeed(self, self._correct)
        is_all_simulated = all(camera.driver.type == "sim" for camera in cameras)
        self.create_steady_timer(0.2 if is_all_simulated else 0.02, self._poll)
        self.create_steady_timer(0.25, self._follow_subscribers)
        self._located = [
            c.driver for c in self._cameras if c.driver.camera.driver.position == "pictures"
        ]
        if self._located:
            self._uncertainty_out = self.create_publisher(
                PositionUncertaintyArray, "position_uncertainty", 1
            )
            self.create_steady_timer(0.25, self._publish_uncertainties)

    def health(self) -> list[Health]:
        """One line of /diagnostics for each camera."""
        return [self._with_platform_fault(c) for c in self._cameras]

    def close(self) -> None:
        """Stop every camera, and wait a little for the stops to go out."""
        for camera in self._cameras:
            camera.driver.stop("the driver is shutting down")
        for relay in self._relays.values():
            relay.close()
        for camera in self._cameras:
            camera.driver.close()
        self._claims.close()

    def _correct(self, corrections: Corrections) -> None:
        if self._corrected.update(corrections):
            self._publish_mounts()

    def _publish_mounts(self) -> None:
        cameras = (self._corrected.site.cameras[c.driver.camera.name] for c in self._cameras)
        links = []
        for camera in cameras:
            mount, optical = fixed_transforms(camera)
            links += [optical] if _is_levelled(camera) else [mount, optical]
        if self._settings.publish_tf:
            self._mounts_out.publish(TFMessage(transforms=links))

    def _moving_links(self, driver: CameraDriver) -> list[TransformStamped]:
        camera, reading = self._corrected.site.cameras[driver.camera.name], driver.reading
        links = moving_transforms(camera, reading.view, reading.time)
        if not _is_levelled(camera):
            return links
        try:
            frame = self.frames.in_tf(camera.frame)
            odom = self.transforms.root_apart_from_site(frame, frame)
            platform = self.transforms.pose_at(frame, reading.time, within=odom)
        except InputError:  # `health` reports it
            platform = IDENTITY
        return [levelled_mount(camera, platform, reading.time), *links]

    def _with_platform_fault(self, endpoints: CameraEndpoints) -> Health:
        """A head that holds a point in its robot's own frames needs no map."""
        health, driver = endpoints.health(), endpoints.driver
        within = endpoints.aim_frame if driver.aim_point is not None else ""
        try:
            self._platforms.posed(driver.camera, self.seconds(), within)
        except InputError as error:
            if self.stopwatch() > self._started + _WAIT_FOR_TF:
                level = max(health.level, WARN)
                return replace(health, level=level, message=f"{health.message}; {error}")
        return health

    def _driver_of(self, camera: Camera) -> CameraDriver:
        backend = self._connect(camera)
        # A real head goes on turning while simulated time stands still.
        clock = time.monotonic if isinstance(backend, DeviceBackend) else self.stopwatch
        return CameraDriver(camera, backend, self._settings, clock)

    def _connect(self, camera: Camera) -> Backend:
        if camera.driver.type == "sim":
            return SimBackend(self._sim_link, camera.name)
        if camera.driver.type == "joints":
            joints = JointsBackend(self, camera)
            self._joint_sources[camera.name] = joints.state_topic
            place = self.context.get_domain_id(), joints.command_topic, camera.driver.joints
            self._claims.add(camera, str(place))
            return joints
        folder = self.site.path.parent
        backend = DeviceBackend(camera, make_device(camera, folder), self.seconds, folder)
        if not camera.driver.emulate:
            self._relays[camera.name] = VideoRelay(
                self,
                camera,
                lambda: backend.video_url,
                lambda: backend.small_video_url,
                backend.video,
            )
        return backend

    def _follow_subscribers(self) -> None:
        for camera in self._cameras:
            camera.info.follow_subscribers()

    def _publish_uncertainties(self) -> None:
        """Rounded, so that the planners are not told of a change each time."""
        cameras = [
            PositionUncertainty(
                name=driver.camera.name,
                aim_sigma=round(driver.reading.aim_sigma, 3),
                focal_sigma=round(driver.reading.focal_sigma, 2),
            )
            for driver in self._located
        ]
        self._uncertainty_out.publish(PositionUncertaintyArray(cameras=cameras))

    def _hold_aims(self) -> None:
        for driver, frame in ((camera.driver, camera.aim_frame) for camera in self._cameras):
            if driver.aim_point is None:
                continue
            try:
                true = self._corrected.site.cameras[driver.camera.name]
                # The driver counts focal lengths as the site file does.
                scale = true.model.zoom.high / driver.camera.model.zoom.high
                posed = self._platforms.when_commanded(
                    replace(true, model=driver.camera.model), self.seconds(), frame
                )
                driver.hold_aim(posed, self.site.requirements.pixels_per_metre / scale)
            except InputError as error:
                self.warn(f"{driver.camera.name}: cannot hold its aim: {error}")

    def _poll(self) -> None:
        self._hold_aims()
        changed = [camera for camera in self._cameras if camera.poll()]
        if changed:
            self._states_out.publish(
                CameraStateArray(cameras=[camera.state() for camera in changed])
            )
        fresh = [camera.driver for camera in changed if camera.driver.online]
        if fresh and self._settings.publish_tf and self._tf_out.get_subscription_count():
            links = [link for driver in fresh for link in self._moving_links(driver)]
            self._tf_out.publish(TFMessage(transforms=links))
        fresh = [d for d in fresh if self._joint_sources.get(d.camera.name) != self._joints_topic]
        if fresh and self._joints_out.get_subscription_count():
            joints = JointState(
                header=to_header(max(driver.reading.time for driver in fresh), ""),
                name=[f"{d.camera.ros_name}_{axis}" for d in fresh for axis in ("pan", "tilt")],
                position=[angle for driver in fresh for angle in driver.reading.view[:2]],
            )
            self._joints_out.publish(joints)


def _is_levelled(camera: Camera) -> bool:
    """Whether its mount turns against the platform's lean, and so cannot be on /tf_static."""
    return camera.is_stabilized and camera.frame != SITE_FRAME


def main() -> None:
    run(DriverNode)


if __name__ == "__main__":
    main()
