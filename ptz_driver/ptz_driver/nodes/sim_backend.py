"""The simulator as a back end. Two topics take the place of the cables."""

from collections.abc import Callable

from rclpy.node import Node

from ptz_core.cameras.model import View
from ptz_driver.backend import Reading
from ptz_msgs.msg import CameraView, SimCommand, SimWorld
from ptz_ros.conversions import from_stamp, from_view, to_view
from ptz_ros.qos import NEWEST


class SimLink:
    """The two topics to the simulator, which all simulated cameras of a node share."""

    def __init__(self, node: Node, on_readings: Callable[[], None]) -> None:
        self.readings: dict[str, Reading] = {}
        self.commands = node.create_publisher(SimCommand, "sim/commands", 1000)
        self._on_readings = on_readings
        node.create_subscription(SimWorld, "sim/cameras", self._on_world, NEWEST)

    def _on_world(self, world: SimWorld) -> None:
        time = from_stamp(world.header.stamp)
        self.readings = {view.name: Reading(time, from_view(view)) for view in world.cameras}
        self._on_readings()


class SimBackend:
    """One simulated camera. It is a `Backend` that never has a fault of its own."""

    fault = ""

    def __init__(self, link: SimLink, name: str) -> None:
        self._link = link
        self._name = name

    def move_to(self, view: View) -> None:
        """Head for a view, in rad and mm, abandoning any earlier command."""
        self._link.commands.publish(SimCommand(view=to_view(self._name, view)))

    def stop(self) -> None:
        """Stop every axis."""
        self._link.commands.publish(SimCommand(view=CameraView(name=self._name), stop=True))

    def drive(self, rates: View) -> None:
        """Move at these rates, in rad/s and mm/s, until told otherwise."""
        self._link.commands.publish(SimCommand(view=to_view(self._name, rates), is_velocity=True))

    def close(self) -> None:
        """The link belongs to the node."""

    def read(self) -> Reading | None:
        """The measurement that arrived since the last call, if any."""
        return self._link.readings.pop(self._name, None)
