"""Axis's VAPIX."""

import itertools
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from typing_extensions import Self

from ptz_core.cameras.camera import Camera
from ptz_driver.protocols.command_variants import CommandVariants
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unsupported, WrongPassword
from ptz_driver.protocols.http import START_UP_TIMEOUT, Http, quoted, raise_if_about_the_login


def values_in(text: str) -> dict[str, float]:
    """The numbers in a reply's `name=value` lines."""
    values = {}
    for line in text.splitlines():
        name, _, value = line.partition("=")
        with suppress(ValueError):
            if abs(float(value)) < 1e6:
                values[name.strip()] = float(value)
    return values


class Vapix:
    """One head of an Axis camera or encoder."""

    def __init__(
        self,
        http: Http,
        channel: int | None = None,
        has_zoom: bool = True,
        tells_position: bool = True,
    ) -> None:
        self._tells_position = tells_position
        self._http, self._channel = http, {"camera": str(channel)} if channel else {}
        self._wants_zoom = self._has_zoom = has_zoom
        self._zoom, self._is_zooming = (1.0, 9999.0), False
        self._moves, self._velocities = (
            CommandVariants[tuple[bool, bool]](),
            CommandVariants[bool](),
        )

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> Self:
        """The device for a camera. `folder` is the site file's. Nothing is sent yet."""
        lens, spec = camera.model.zoom, camera.driver
        tells_position = spec.position == "reported"
        return cls(Http(spec, folder), spec.channel, lens.low < lens.high, tells_position)

    def connect(self) -> Abilities:
        """Ask for the camera's limits, and whether it has a zoom."""
        limits: dict[str, float] = {}
        refused_limits = True
        with suppress(Unsupported):
            limits = values_in(self._get({"query": "limits"}, timeout=START_UP_TIMEOUT))
            refused_limits = False

        def span(axis: str) -> tuple[float, float] | None:
            low, high = (limits.get(f"{end}{axis}", math.nan) for end in ("Min", "Max"))
            return (low, high) if low < high else None

        # Above 9999 the zoom is digital, which adds no resolution.
        low, high = span("Zoom") or self._zoom
        self._zoom = min(low, 9998), min(high, 9999)
        self._has_zoom = self._wants_zoom
        if not self._tells_position:
            if not span("Pan"):
                self._check_that_it_turns(refused_limits)
        elif self._wants_zoom and span("Pan") and not span("Zoom"):
            with suppress(Unsupported):
                position = values_in(self._get({"query": "position"}))
                self._has_zoom = "zoom" in position or "pan" not in position
        video = f"{self._http.base}/axis-cgi/mjpg/video.cgi"
        video += "".join(f"?camera={number}" for number in self._channel.values())
        narrowest, widest = (tenths / 10 for tenths in span("FieldAngle") or (0, 0))
        angles = (narrowest, widest) if 0.01 <= narrowest < widest <= 170 else None
        return Abilities(
            span("Pan"),
            span("Tilt"),
            Pose(0.01, 0.01, 0.01),
            video,
            self._has_zoom,
            horizontal_fov_deg=angles,
        )

    def position(self) -> Pose | None:
        """The pose, or None while the reply leaves out an axis."""
        values, (low, high) = values_in(self._get({"query": "position"})), self._zoom
        if not {"pan", "tilt"} & values.keys():
            raise Unsupported("the camera does not report its position")
        if not self._has_zoom:
            values["zoom"] = low
        if not {"pan", "tilt", "zoom"} <= values.keys():
            return None
        return Pose(values["pan"], values["tilt"], (values["zoom"] - low) / (high - low))

    def move_to(self, pose: Pose) -> None:
        """Start an absolute move at full speed."""
        zoom = round(self._zoom[0] + pose.zoom * (self._zoom[1] - self._zoom[0]))

        def send(variant: tuple[bool, bool]) -> None:
            query = {"pan": f"{pose.pan_deg:.4f}", "tilt": f"{pose.tilt_deg:.4f}"}
            query |= {"zoom": str(zoom)} if variant[0] else {}
            self._get(query | ({"speed": "100"} if variant[1] else {}))

        # An encoder takes what the driver of its head takes.
        self._moves.send(itertools.product((self._has_zoom, False), (True, False)), send)

    def drive(self, rates: Pose) -> None:
        """Start a continuous move, at -1 to 1 of each axis's full speed."""
        pan, tilt, zoom = (round(100 * rate) for rate in rates)

        def send(with_zoom: bool) -> None:
            query = {"continuouspantiltmove": f"{pan},{tilt}"}
            self._get(query | ({"continuouszoommove": str(zoom)} if with_zoom else {}))

        needs_zoom = self._has_zoom and bool(zoom or self._is_zooming)
        self._velocities.send((self._has_zoom, needs_zoom), send)
        self._is_zooming = bool(zoom)

    def stop(self) -> None:
        """`move=stop` ends an absolute move too, but not a zoom, and may be missing."""
        try:
            self._get({"move": "stop"})
        except WrongPassword:
            raise
        except DeviceError:
            self.drive(Pose(0, 0, 0))
        else:
            with suppress(Unsupported):
                self.drive(Pose(0, 0, 0))

    def close(self) -> None:
        """End the HTTP connections."""
        self._http.close()

    def _check_that_it_turns(self, refused_limits: bool) -> None:
        """A fixed Axis has `ptz.cgi` too, and some web servers agree to everything."""
        commands = ""
        with suppress(Unsupported):
            commands = self._get({"info": "1"})
        if "continuouspantiltmove" in commands:
            return
        if commands or not refused_limits or self._get({"continuouspantiltmove": "0,0"}):
            raise Unsupported("VAPIX offers no pan or tilt")

    def _get(self, query: dict[str, str], **settings: Any) -> str:
        response = self._http.request(
            "GET", "axis-cgi/com/ptz.cgi", params=self._channel | query, **settings
        )
        status, text = response.status_code, response.content.decode(errors="replace").strip()
        if status in (200, 204) and not text.startswith("Error"):
            return text
        text = text.removeprefix("Error").lstrip(":")
        raise_if_about_the_login(text, self._http.password)
        words = quoted(text, self._http.password)
        if status in (200, 400):
            raise Unsupported(f"VAPIX refused: {words}")
        raise DeviceError(f"VAPIX answered {status}: {words}")
