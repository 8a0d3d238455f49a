"""What every node does: load the site, declare settings, report health, and end cleanly."""

import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.parameter import Parameter
from rclpy.task import Future

from ptz_core.descriptions.target_class import PersonSettings
from ptz_core.errors import InputError
from ptz_core.formats._run_files import LOADED_SITES
from ptz_core.formats.state_file import state_folder
from ptz_core.settings import Settings
from ptz_core.sites.loader import load_site
from ptz_ros._recent_warnings import RecentWarnings
from ptz_ros._stopwatch import Stopwatch
from ptz_ros.eventless_node import EventlessNode
from ptz_ros.frame_names import FrameNames
from ptz_ros.site_transforms import SiteTransforms

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

_GREETINGS = 3  # early reports on /diagnostics, a tenth of a second apart

SettingsType = TypeVar("SettingsType", bound=Settings)


@dataclass(frozen=True)
class Health:
    """One line of /diagnostics, about the node or a part of it."""

    level: bytes
    message: str
    values: dict[str, Any] = field(default_factory=dict)
    part: str = ""


class SiteNode(EventlessNode):
    """A node that knows the site, and reports on /diagnostics.

    It takes the parameters `site`, `site_cameras`, `frame_prefix` and those of `PersonSettings`.
    `frames.site` is the site's frame in TF, and `transforms` places any other frame in it.
    `stopwatch()` gives a watchdog its seconds, which pass as the graph's do.
    """

    def __init__(self, name: str, **node_options: Any) -> None:
        self.frames = FrameNames()
        super().__init__(name, **node_options)
        self.stopwatch = Stopwatch(self)
        path = self._declare("site", "", "Path of the site file.")
        if not path:
            raise InputError("give the path of a site file", key="parameter site")
        person = self.declare_settings(PersonSettings)
        site = LOADED_SITES.get(str(path)) or load_site(str(path))
        self.site = self.whole_site = site.with_person(person.person_height, person.person_width)
        if part := self._declare("site_cameras", (), "Use only these of the site's cameras."):
            self.site = self.site.part([part] if isinstance(part, str) else list(map(str, part)))
        prefix = self._declare("frame_prefix", "", "Put before every TF frame that we publish.")
        if not isinstance(prefix, str) or not re.fullmatch(r"[\w/.-]{0,100}", prefix):
            cause = f"must be text of letters, digits and _ / . -, not {str(prefix)[:60]!r}"
            raise InputError(cause, key="parameter frame_prefix")
        cameras = [*self.whole_site.cameras.values(), *self.whole_site.static_cameras.values()]
        self.frames = FrameNames(self.site.frame, prefix, (camera.ros_name for camera in cameras))
        self.transforms = SiteTransforms(self, self.frames, self.warn)
        self._warnings = RecentWarnings()
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_steady_timer(0.5, self._publish_health)
        self._reviews: list[Callable[[], None]] = []
        self._greetings_left = _GREETINGS
        self._greeter = self.create_timer(0.1, self._greet, clock=self.steady_clock)
        self._latest_time = 0.0
        if self.uses_sim_time:
            self.create_steady_timer(0.25, self._restart_timers_after_reset)

    def declare_settings(
        self, kind: type[SettingsType], on_change: Callable[[SettingsType], None] | None = None
    ) -> SettingsType:
        """With `on_change`, the parameters may be set while the node runs."""
        is_fixed = on_change is None
        for spec in fields(kind):
            self._declare(spec.name, spec.default, spec.metadata["description"], is_fixed)

        def read(changes: Iterable[Parameter] = ()) -> SettingsType:
            values = {spec.name: self.get_parameter_or(spec.name).value for spec in fields(kind)}
            values |= {change.name: change.value for change in changes if change.name in values}
            given = {s.name: _given(values[s.name], s.default) for s in fields(kind)}
            return kind(**{name: value for name, value in given.items() if value is not None})

        # Checks and applies in one callback, since Humble has none that runs afterwards.
        def apply(changes: list[Parameter]) -> SetParametersResult:
            try:
                settings = read(changes)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            if on_change and {s.name for s in fields(kind)} & {change.name for change in changes}:
                on_change(settings)
            return SetParametersResult(successful=True)

        if on_change:
            self.add_on_set_parameters_callback(apply)
        try:
            return read()
        except InputError as error:
            raise InputError(f"parameter {error}") from None

    def state_file(self) -> Path:
        """Where this node keeps what must survive a restart."""
        folder = self._declare("state_folder", "", "Folder for state; empty for one in ROS_HOME.")
        folder = folder or state_folder(self.site.path, self.get_namespace())
        return Path(folder) / f"{self.get_name()}.json"

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        """As `Node.create_publisher`. What it publishes gets the site's `frame` and the prefix."""
        publisher = super().create_publisher(*arguments, **options)
        if not self.frames.is_plain:
            publish = publisher.publish
            publisher.publish = lambda message: publish(self.frames.outgoing(message))
        return publisher

    def create_timer(
        self,
        period: float,
        callback: Any,
        callback_group: Any = None,
        clock: Any = None,
        **more: Any,
    ) -> Any:
        """As `Node.create_timer`, but the timer goes on when the clock steps back."""
        if clock is None and not self.uses_sim_time:
            clock = self.steady_clock
        return super().create_timer(period, callback, callback_group, clock, **more)

    def create_steady_timer(self, period: float, callback: Callable[[], None]) -> None:
        """A timer that keeps running while simulated time stands still."""
        self.create_timer(period, callback, clock=self.steady_clock)

    def subscribe_while(self, is_needed: Callable[[], object], *subscription: Any) -> None:
        """Listen only while it is needed: a large message costs its sender and its reader."""
        self.keep_while(is_needed, lambda: self.create_subscription(*subscription))

    def keep_while(self, is_needed: Callable[[], object], subscribe: Callable[[], Any]) -> None:
        """`subscribe_while`, for a subscription that somebody else makes."""
        active: list[Any] = []

        def review() -> None:
            if not is_needed():
                while active:
                    self.destroy_subscription(active.pop())
            elif not active:
                active.append(subscribe())

        if not self._reviews:  # one timer for all, since waking up is most of the cost
            self.create_steady_timer(0.25, self._review_subscriptions)
        self._reviews.append(review)

    async def pause(self, seconds: float) -> None:
        """Let other callbacks run. For use in a coroutine of a reentrant callback group."""
        woken = Future(executor=self.executor)
        timer = self.create_timer(seconds, lambda: woken.set_result(None), clock=self.steady_clock)
        await woken
        self.destroy_timer(timer)

    def seconds(self) -> float:
        """The node's time in seconds, simulated or not."""
        return self.get_clock().now().nanoseconds / 1e9

    def warn(self, text: str) -> None:
        """Log a fault, and show it on /diagnostics for a while."""
        if self._warnings.add(text, time.monotonic()):
            self.get_logger().warning(text)

    def running(self, **values: Any) -> Health:
        """The health of a node with nothing to report but any recent warning."""
        text = self._warnings.summary(time.monotonic())
        return Health(WARN, text, values) if text else Health(OK, "running", values)

    def health(self) -> Iterable[Health]:
        """The node's lines on /diagnostics, asked for twice a second."""
        return [self.running()]

    def close(self) -> None:
        """Called once before shutdown, while publishing still works."""

    @property
    def uses_sim_time(self) -> bool:
        """Whether the node's time comes from /clock."""
        return bool(self.get_parameter("use_sim_time").value)

    def _restart_timers_after_reset(self) -> None:
        """A timer would otherwise wait until simulated time is back at where it was."""
        self.stopwatch()  # it must see the clock start, and step back
        before, self._latest_time = self._latest_time, self.seconds()
        if self._latest_time < before:
            for timer in self.timers:
                if timer.clock is not self.steady_clock and not timer.is_canceled():
                    timer.reset()

    def _declare(self, name: str, default: Any, description: str, is_fixed: bool = True) -> Any:
        if self.has_parameter(name):
            return _given(self.get_parameter_or(name).value, default)
        # Dynamic typing lets `rate: 10` stand for 10.0; Settings checks the type instead.
        descriptor = ParameterDescriptor(
            description=description, read_only=is_fixed, dynamic_typing=True
        )
        declared = self.declare_parameter(name, None if default == () else default, descriptor)
        return _given(declared.value, default)

    def _health_with_warnings(self) -> list[Health]:
        """`health`, always with a line for the node itself, which shows every recent warning."""
        lines = list(self.health())
        if all(line.part for line in lines):
            lines.append(Health(OK, "running"))
        index, own = next((i, line) for i, line in enumerate(lines) if not line.part)
        if unsaid := self._warnings.summary(time.monotonic(), own.message):
            if own.level == OK:
                lines[index] = replace(own, level=WARN, message=unsaid)
            elif self.running().message not in own.message:
                lines[index] = replace(own, message=f"{own.message}; {unsaid}")
        return lines

    def _review_subscriptions(self) -> None:
        for review in self._reviews:
            review()

    def _greet(self) -> None:
        """Whoever waits for this node, as the simulator does, hears of it sooner."""
        self._publish_health()
        self._greetings_left -= 1
        if not self._greetings_left:
            self._greeter.cancel()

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
            for health in self._health_with_warnings()
        ]
        self._diagnostics.publish(report)


def _given(value: Any, default: Any) -> Any:
    """`ros2 param dump` writes an empty list as null, which ROS reads back as a word."""
    return None if default == () and value in ("null", "None") else value
