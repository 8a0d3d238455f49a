"""What every node does: load the site, declare settings, report health, and end cleanly."""

import signal
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ptz_core.errors import InputError, PtzError
from ptz_core.settings import Settings
from ptz_core.site_file import load_site

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

SettingsType = TypeVar("SettingsType", bound=Settings)


@dataclass(frozen=True)
class Health:
    """One line of /diagnostics, about the node or a part of it."""

    level: bytes
    message: str
    values: dict[str, Any] = field(default_factory=dict)
    part: str = ""


class SiteNode(Node):
    def __init__(self, name: str, **node_options: Any) -> None:
        super().__init__(name, **node_options)
        path = self._declare("site", "", "Path of the site file.")
        if not path:
            raise InputError("give the path of a site file", key="parameter site")
        self.site = load_site(str(path))
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_steady_timer(0.5, self._publish_health)

    def declare_settings(self, kind: type[SettingsType]) -> SettingsType:
        values = {
            spec.name: self._declare(spec.name, spec.default, spec.metadata["description"])
            for spec in fields(kind)
        }
        try:
            return kind(**{name: value for name, value in values.items() if value is not None})
        except InputError as error:
            raise InputError(f"parameter {error}") from None

    def create_steady_timer(self, period: float, callback: Callable[[], None]) -> None:
        """A timer that keeps running while simulated time stands still."""
        self.create_timer(period, callback, clock=self._steady_clock)

    async def pause(self, seconds: float) -> None:
        """Let other callbacks run. For use in a coroutine of a reentrant callback group."""
        woken = Future(executor=self.executor)
        timer = self.create_timer(seconds, lambda: woken.set_result(None), clock=self._steady_clock)
        await woken
        self.destroy_timer(timer)

    def seconds(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def warn(self, text: str) -> None:
        self.get_logger().warning(text, throttle_duration_sec=5.0)

    def health(self) -> Iterable[Health]:
        return [Health(OK, "running")]

    def close(self) -> None:
        """Called once before shutdown, while publishing still works."""

    def _declare(self, name: str, default: Any, description: str) -> Any:
        # Dynamic typing lets `rate: 10` stand for 10.0; Settings checks the type instead.
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        return self.declare_parameter(name, None if default == () else default, descriptor).value

    def _publish_health(self) -> None:
        report = DiagnosticArray()
        report.header.stamp = self.get_clock().now().to_msg()
        report.status = [
            DiagnosticStatus(
                level=health.level,
                name=": ".join(filter(None, [self.get_fully_qualified_name(), health.part])),
                message=health.message,
                hardware_id=health.part,
                values=[KeyValue(key=k, value=str(v)) for k, v in health.values.items()],
            )
            for health in self.health()
        ]
        self._diagnostics.publish(report)


def run(make_node: Callable[[], Node]) -> None:
    """Spin until SIGINT or SIGTERM. Bad input ends the process with its message and exit 2."""
    signals: list[int] = []
    # rclpy's own handlers shut the context down first, too early to stop the cameras.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # a wrong argument or parameters file
        print(f"error: {error}", file=sys.stderr)
        sys.exit(InputError.exit_code)
    executor = SingleThreadedExecutor()
    node = None
    try:
        node = make_node()
        executor.add_node(node)
        while not signals:
            executor.spin_once(timeout_sec=0.2)
    except PtzError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    finally:
        if isinstance(node, SiteNode):
            node.close()
        executor.shutdown()
        if node is not None:
            node.destroy_node()
        rclpy.try_shutdown()
