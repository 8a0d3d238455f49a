"""The topics and the move action of one camera."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PointStamped
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ptz_core.arrays import Floats
from ptz_core.cameras.camera import SITE_FRAME
from ptz_core.errors import InputError
from ptz_core.sites.corrections import CorrectedSite
from ptz_driver.camera_driver import CameraDriver, Move
from ptz_driver.nodes.camera_info import CameraInfoPublisher
from ptz_msgs.action import MoveCamera
from ptz_msgs.msg import CameraCommand, CameraState, CameraVelocity
from ptz_ros.conversions import from_view, to_header, view_fields
from ptz_ros.frames import mount_frame
from ptz_ros.qos import NEWEST
from ptz_ros.site_node import ERROR, OK, Health, SiteNode


class CameraEndpoints:
    """Connects one `CameraDriver` to the topics and the action under its ROS name."""

    def __init__(
        self, node: SiteNode, driver: CameraDriver, corrected: CorrectedSite | None = None
    ) -> None:
        self.driver = driver
        self.aim_frame = ""  # of the driver's `aim_point`; empty for the site's
        self._node = node
        self._refused = 0
        self._waiting_point: PointStamped | None = None  # for TF; any later command ends its wait
        self._goals: list[tuple[Any, Move, Future]] = []
        prefix = driver.camera.ros_name
        self._state_out = node.create_publisher(CameraState, f"{prefix}/state", NEWEST)
        self.info = CameraInfoPublisher(node, driver.camera, corrected or CorrectedSite(node.site))
        # Deep enough that a stop is not overwritten by the setpoint behind it.
        self._listen(CameraCommand, "command", self._on_command, 10)
        self._listen(CameraVelocity, "velocity", self._on_velocity, 1)
        self._listen(PointStamped, "look_at", self._on_point, 1)
        self._action = ActionServer(
            node,
            MoveCamera,
            f"{prefix}/move",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            callback_group=ReentrantCallbackGroup(),
        )

    def poll(self) -> bool:
        """Publish any news, and return whether there was some."""
        has_news = self.driver.poll()
        if has_news and self._state_out.get_subscription_count():
            self._state_out.publish(self.state())
        if has_news and self.driver.online:
            self.info.on_reading(self.driver.reading)
        for handle, move, ended in self._goals:
            if handle.is_cancel_requested and not move.ended:
                self.driver.stop("cancelled")
            if move.ended:
                ended.set_result(None)
            elif has_news:
                remaining = self.driver.time_to(move.goal)
                feedback = MoveCamera.Feedback(state=self.state(), time_remaining=remaining)
                handle.publish_feedback(feedback)
        self._goals = [goal for goal in self._goals if not goal[2].done()]
        return has_news

    def health(self) -> Health:
        """The camera's line on /diagnostics, with its view in degrees and mm."""
        driver = self.driver
        values = driver.reading.view.in_degrees() | {"refused_commands": self._refused}
        level, message = (ERROR, driver.fault) if driver.fault else (OK, "online")
        return Health(level, message, values, driver.camera.name)

    def state(self) -> CameraState:
        """The latest reading as a message: rad and mm, in the mount's frame."""
        driver = self.driver
        return CameraState(
            header=to_header(driver.reading.time, mount_frame(driver.camera)),
            name=driver.camera.name,
            online=driver.online,
            moving=driver.moving,
            manual=driver.is_manual,
            fault=driver.fault,
            **view_fields(driver.reading.view),
        )

    def _listen(self, kind: Any, name: str, callback: Callable[[Any], None], depth: int) -> None:
        def guarded(message: Any) -> None:
            try:
                callback(message)
            except InputError as error:
                self._refuse(error)

        self._node.create_subscription(
            kind, f"{self.driver.camera.ros_name}/{name}", guarded, depth
        )

    def _refuse(self, error: InputError) -> None:
        self._refused += 1
        self._node.warn(f"{self.driver.camera.name}: refused a command: {error}")

    def _on_velocity(self, rates: CameraVelocity) -> None:
        self._waiting_point = None
        self.driver.drive(from_view(rates))

    def _on_command(self, command: CameraCommand) -> None:
        if command.stop:
            self._waiting_point = None
            self.driver.stop()
        else:
            self.driver.command(from_view(command))

    def _on_point(self, message: PointStamped) -> None:
        transforms, platform = self._node.transforms, self.driver.camera.frame

        def frame() -> str:
            """A robot holds a point of its own in its `odom`, whatever becomes of its map."""
            if platform == SITE_FRAME:
                return ""
            carrier = transforms.names.in_tf(platform)
            return transforms.root_apart_from_site(carrier, message.header.frame_id)

        def look_at(point: Floats) -> None:
            if message is self._waiting_point:
                self.driver.look_at(point)
                self.aim_frame = frame()

        self._waiting_point = message
        transforms.with_point(message, look_at, self._refuse, frame)

    async def _execute(self, handle: Any) -> MoveCamera.Result:
        self._waiting_point = None
        try:
            move = self.driver.start_move(from_view(handle.request))
        except InputError as error:
            failure = str(error)
        else:
            ended = Future(executor=self._node.executor)
            self._goals.append((handle, move, ended))
            await ended
            failure = move.failure
        if handle.is_cancel_requested:
            handle.canceled()
        elif failure:
            handle.abort()
        else:
            handle.succeed()
        return MoveCamera.Result(arrived=not failure, message=failure, state=self.state())
