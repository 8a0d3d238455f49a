"""Prints `config/params.yaml`, made from the settings classes."""

import json
from dataclasses import fields

from ptz_calibrator.settings import CalibratorSettings
from ptz_core.settings import Settings
from ptz_driver.camera_driver import DriverSettings
from ptz_driver.nodes.joystick import JoystickSettings
from ptz_planner.captures.capture import CaptureSettings
from ptz_planner.coordination.coordinator import CoordinatorSettings
from ptz_planner.dispatch.moving_plan import DispatcherSettings
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.nodes.markers import MarkerSettings
from ptz_planner.planners import PLANNERS
from ptz_sim.nodes.gazebo import GazeboSettings
from ptz_sim.nodes.renderer import RendererSettings
from ptz_tools.browser.settings import ViewerSettings
from ptz_tracker.settings import DetectorSettings, TrackerSettings

NODES: dict[str, type[Settings]] = {
    "calibrator": CalibratorSettings,
    "captures": CaptureSettings,
    "coordinator": CoordinatorSettings,
    "detector": DetectorSettings,
    "dispatcher": DispatcherSettings,
    "driver": DriverSettings,
    "follow": FollowSettings,
    "joystick": JoystickSettings,
    "markers": MarkerSettings,
    "renderer": RendererSettings,
    "simulator": GazeboSettings,
    "tracker": TrackerSettings,
    "viewer": ViewerSettings,
    "vision_input": TrackerSettings,
} | {name: entry.load().settings_class for name, entry in PLANNERS.items()}


def parameters_text() -> str:
    """Every node's parameters with their defaults, as commented-out YAML."""
    lines = ["# Every parameter, with its default. Uncomment what you change."]
    for node, settings in sorted(NODES.items()):
        lines += ["", f"# /**/{node}:", "#   ros__parameters:"]
        for spec in fields(settings):
            notes = [spec.metadata["description"], ", ".join(spec.metadata["choices"])]
            value = "[a, b]" if spec.default == () else json.dumps(spec.default)
            lines.append(f"#     {spec.name}: {value}  # {' '.join(notes).strip()}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(parameters_text(), end="")
