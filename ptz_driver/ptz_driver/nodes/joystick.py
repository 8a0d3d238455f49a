"""The joystick node: steers one camera as the operator while a button is held."""

import math
from dataclasses import dataclass

from sensor_msgs.msg import Joy

from ptz_core.errors import InputError
from ptz_core.settings import Settings, setting
from ptz_msgs.msg import CameraStateArray, CameraVelocity
from ptz_ros.process import run
from ptz_ros.qos import MERGED, SENSOR
from ptz_ros.site_node import Health, SiteNode

_DEAD_ZONE = 0.08


@dataclass(frozen=True)
class JoystickSettings(Settings):
    """Which axes and buttons of `sensor_msgs/Joy` do what."""

    pan_axis: int = setting(0, "Axis of the pan; left is positive.", (0, 63))
    tilt_axis: int = setting(1, "Axis of the tilt; up is positive.", (0, 63))
    zoom_axis: int = setting(4, "Axis of the zoom; up zooms in.", (0, 63))
    enable_button: int = setting(4, "Nothing moves unless this is held.", (0, 63))
    next_button: int = setting(5, "Selects the next camera.", (0, 63))


class JoystickNode(SiteNode):
    """Turns `joy` messages into `<camera>/velocity` for the selected camera."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("joystick", **node_options)
        self._settings = self.declare_settings(JoystickSettings)
        self._cameras = list(self.site.cameras.values())
        if not self._cameras:
            raise InputError("the site has no cameras to steer", self.site.path, key="cameras")
        self._out = [
            self.create_publisher(CameraVelocity, f"{c.ros_name}/velocity", 1)
            for c in self._cameras
        ]
        self._focals = {camera.name: camera.home.focal_mm for camera in self._cameras}
        self._selected = 0
        self._was_enabled = self._was_next = False
        self.create_subscription(CameraStateArray, "camera_states", self._on_states, MERGED)
        self.create_subscription(Joy, "joy", self._on_joy, SENSOR)

    def health(self) -> list[Health]:
        """The node's line on /diagnostics, which names the selected camera."""
        return [self.running(camera=self._cameras[self._selected].name)]

    def _on_states(self, states: CameraStateArray) -> None:
        self._focals |= {state.name: state.focal_mm for state in states.cameras}

    def _on_joy(self, joy: Joy) -> None:
        settings = self._settings
        axes, buttons = dict(enumerate(joy.axes)), dict(enumerate(joy.buttons))
        is_enabled = bool(buttons.get(settings.enable_button))
        is_next = bool(buttons.get(settings.next_button))
        if self._was_enabled and (is_next or not is_enabled):
            self._out[self._selected].publish(CameraVelocity())
        if is_next and not self._was_next:
            self._selected = (self._selected + 1) % len(self._cameras)
        self._was_enabled, self._was_next = is_enabled, is_next
        if not is_enabled or is_next:
            return
        camera = self._cameras[self._selected]
        sticks = settings.pan_axis, settings.tilt_axis, settings.zoom_axis
        pan, tilt, zoom = (
            _shaped(axes.get(n, 0.0)) * axis.speed
            for n, axis in zip(sticks, camera.model.axes, strict=True)
        )
        # Zoomed in, the same push moves the picture as fast, not the camera.
        gain = camera.model.zoom.low / max(self._focals[camera.name], camera.model.zoom.low)
        self._out[self._selected].publish(
            CameraVelocity(pan=pan * gain, tilt=tilt * gain, focal_mm=zoom)
        )


def _shaped(push: float) -> float:
    return math.copysign(min(push * push, 1.0), push) if abs(push) > _DEAD_ZONE else 0.0


def main() -> None:
    run(JoystickNode)


if __name__ == "__main__":
    main()
