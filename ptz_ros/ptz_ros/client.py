"""Steers a running camera network from a script. `examples/` shows it in use."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from geometry_msgs.msg import PointStamped
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from typing_extensions import Self

from ptz_core.cameras.camera import ros_name_of
from ptz_core.cameras.model import View
from ptz_core.errors import PtzError
from ptz_msgs import msg, srv
from ptz_msgs.action import MoveCamera, PlanDispatch, RunTour
from ptz_ros.conversions import view_fields
from ptz_ros.qos import LATCHED


class Refused(PtzError):
    """The network said no, and why."""


class NoAnswer(PtzError):
    """A node is absent or silent."""


class PtzClient:
    """Every method blocks until it is done. Use it as a context manager, from one thread."""

    def __init__(self, namespace: str = "ptz", holder: str = "script", timeout: float = 30) -> None:
        self.holder, self.timeout = holder, timeout
        self._context = rclpy.Context()
        self._context.init()
        name = f"client_{time.monotonic_ns()}"
        self._node = Node(name, namespace=namespace, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._points_out = self._node.create_publisher(PointStamped, "event_points", 10)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the client's node and its ROS context. Cameras that it holds stay held."""
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def assignments(self) -> dict[str, msg.CameraAssignment]:
        """Who holds each camera now, and why."""
        heard: list[msg.CameraAssignmentArray] = []
        topic = self._node.create_subscription(
            msg.CameraAssignmentArray, "assignments", lambda message: heard.append(message), LATCHED
        )
        try:
            self._wait(lambda: bool(heard), "the coordinator")
        finally:
            self._node.destroy_subscription(topic)
        return {camera.name: camera for camera in heard[-1].cameras}

    def dispatch(
        self,
        objects: Sequence[str],
        apply: bool = True,
        on_progress: Callable[[str], None] = lambda _: None,
        **options: Any,
    ) -> msg.DispatchPlan:
        """`options` are the other fields of `ptz_msgs/DispatchRequest`. Ctrl-C cancels it."""
        request = msg.DispatchRequest(objects=list(objects), apply=apply, **options)
        goal = PlanDispatch.Goal(request=request)
        result = self._act(PlanDispatch, "dispatch", goal, lambda news: on_progress(news.stage))
        if not result.success:
            raise Refused(result.message)
        return result.plan

    def tour(
        self,
        objects: Sequence[str],
        shots: int,
        on_progress: Callable[[int, int], None] = lambda taken, total: None,
        **options: Any,
    ) -> RunTour.Result:
        """Have each camera take up to `shots` views in turn. `options` are as for `dispatch`.

        The result has the pictures. It raises `Refused` only if there are none. Ctrl-C cancels it.
        """
        request = msg.DispatchRequest(objects=list(objects), **options)
        goal = RunTour.Goal(request=request, shots=shots)
        result = self._act(RunTour, "tour", goal, lambda news: on_progress(news.taken, news.total))
        if not (result.success or result.captures):
            raise Refused(result.message)
        return result

    def release_dispatch(self, incident: str = "") -> list[str]:
        """End one incident's dispatch, or every one. Returns the cameras that are freed."""
        request = srv.ReleaseCameras.Request(owner=msg.CameraAssignment.DISPATCH, holder=incident)
        return self._call(srv.ReleaseCameras, "release_cameras", request).released

    def take(self, *cameras: str, seconds: float = 60, reason: str = "") -> None:
        """Hold cameras as the operator. Zero seconds means until `release`."""
        request = srv.ClaimCameras.Request(
            holder=self.holder, cameras=list(cameras), duration=float(seconds), reason=reason
        )
        self._call(srv.ClaimCameras, "claim_cameras", request)

    def release(self, *cameras: str) -> list[str]:
        """Give cameras back; without names, all that this holder has. Returns their names."""
        request = srv.ReleaseCameras.Request(holder=self.holder, cameras=list(cameras))
        return self._call(srv.ReleaseCameras, "release_cameras", request).released

    def move(self, camera: str, view: View) -> msg.CameraState:
        """Move a camera to a view in rad and mm, and return its state on arrival."""
        goal = MoveCamera.Goal(**view_fields(view))
        result = self._act(MoveCamera, f"{ros_name_of(camera)}/move", goal, lambda _: None)
        if not result.arrived:
            raise Refused(result.message)
        return result.state

    def lock_onto(self, target: int | None) -> None:
        """Put one track before all others; None ends that."""
        request = srv.LockTarget.Request(id=target or 0, lock=target is not None)
        self._call(srv.LockTarget, "lock_target", request)

    def expect_events_at(self, x: float, y: float) -> None:
        """Draw the covering cameras toward a place, in metres in the site's frame."""
        point = PointStamped()
        point.point.x, point.point.y = float(x), float(y)
        self._wait(self._points_out.get_subscription_count, "the cover node")
        self._points_out.publish(point)
        self._points_out.wait_for_all_acked(rclpy.duration.Duration(seconds=self.timeout))

    def _call(self, kind: Any, name: str, request: Any) -> Any:
        client = self._node.create_client(kind, name)
        try:
            self._wait(client.service_is_ready, name)
            response = self._result_of(client.call_async(request), name)
        finally:
            self._node.destroy_client(client)
        if not response.success:
            raise Refused(response.message)
        return response

    def _act(self, kind: Any, name: str, goal: Any, on_feedback: Callable[[Any], None]) -> Any:
        client, heard = ActionClient(self._node, kind, name), [time.monotonic()]

        def relay(message: Any) -> None:
            heard[0] = time.monotonic()
            on_feedback(message.feedback)

        try:
            self._wait(client.server_is_ready, name)
            handle = self._result_of(client.send_goal_async(goal, relay), name)
            result = handle.get_result_async()
            try:
                self._wait(result.done, name, heard)
            except KeyboardInterrupt:
                self._result_of(handle.cancel_goal_async(), name)
                raise
            return result.result().result
        finally:
            client.destroy()

    def _result_of(self, future: Future, what: str) -> Any:
        self._wait(future.done, what)
        return future.result()

    def _wait(self, is_done: Callable[[], Any], what: str, heard: Sequence[float] = ()) -> None:
        started = time.monotonic()
        while not is_done():
            if time.monotonic() - max([started, *heard]) > self.timeout:
                place = self._node.get_namespace()
                raise NoAnswer(f"no answer from {what} in {place}; is ROS_DOMAIN_ID the same?")
            self._executor.spin_once(timeout_sec=0.05)
