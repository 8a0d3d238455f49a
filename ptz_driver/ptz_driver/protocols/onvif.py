"""ONVIF's PTZ service."""

import itertools
import math
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from typing_extensions import Self

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import CameraModel
from ptz_core.sites.schema import DriverSection
from ptz_driver.protocols.command_variants import CommandVariants
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unsupported, WrongPassword
from ptz_driver.protocols.http import Http, quoted
from ptz_driver.protocols.onvif_media import Profile, VideoAddress, find_profile
from ptz_driver.protocols.onvif_spaces import Spaces
from ptz_driver.protocols.soap import Soap

Span = tuple[float, float]

# Only a second line of defence: some cameras ignore it. Some take whole seconds only.
_TIMEOUT = "<m:Timeout>PT2S</m:Timeout>"
_STOP_ALL = "<m:PanTilt>true</m:PanTilt><m:Zoom>true</m:Zoom>"
_STILL = Pose(0, 0, 0)
_WAIT_FOR_VIDEO = 0.2


class Onvif:
    """One head of an ONVIF camera, recorder or encoder."""

    def __init__(self, http: Http, model: CameraModel, spec: DriverSection | None = None) -> None:
        self._http, self._soap, self._model = http, Soap(http), model
        self._spec = spec = spec or DriverSection()
        self._path = self._profile = ""
        pan = (math.degrees(model.pan.low), math.degrees(model.pan.high))
        tilt = (math.degrees(model.tilt.low), math.degrees(model.tilt.high))
        # The model's ranges, as the camera counts them.
        self._angles = (
            pan if spec.reverse_pan else (-pan[1], -pan[0]),
            (-tilt[1], -tilt[0]) if spec.reverse_tilt else tilt,
        )
        self._spaces = Spaces(model, self._angles, Element(""), Element(""))
        self._has_zoom, self._has_reported_zoom = model.zoom.low < model.zoom.high, False
        self._rates = _STILL
        self._moves, self._stops = CommandVariants[tuple[bool, bool]](), CommandVariants[str]()
        self._steps = CommandVariants[tuple[bool, bool]]()
        self._velocities = CommandVariants[tuple[bool, bool, bool]]()

    @classmethod
    def for_camera(cls, camera: Camera, folder: Path) -> Self:
        """The device for a camera. `folder` is the site file's. Nothing is sent yet."""
        return cls(Http(camera.driver, folder), camera.model, camera.driver)

    def connect(self) -> Abilities:
        """Read the camera's clock, profile, coordinate spaces and video address."""
        self._soap.set_clock()
        profile = find_profile(self._soap, self._spec.channel)
        self._path, self._profile = profile.ptz_path, profile.token
        self._spaces = Spaces(self._model, self._angles, self._node(profile), profile.configuration)
        self._has_zoom = self._offers_zoom() and self._model.zoom.low < self._model.zoom.high
        video = VideoAddress(self._soap, profile, self._http.host)
        small = profile.small and VideoAddress(self._soap, profile.small, self._http.host)
        return Abilities(
            self._spaces.limits[0],
            self._spaces.limits[1],
            video_url="" if self._spec.video else video.get(_WAIT_FOR_VIDEO),
            has_zoom=self._has_zoom,
            late_video_url=video.get,
            pixels=profile.pixels,
            small_video_url=small.get if small else str,
        )

    def position(self) -> Pose | None:
        """The pose from GetStatus, or None while that leaves out an axis."""
        # MoveStatus is ignored: cameras get it wrong both ways.
        status = self._ptz("GetStatus")
        if (position := status.find(".//{*}Position")) is None:
            error = status.findtext(".//{*}Error", "").strip()
            words = f" ({quoted(error, self._http.password)})" if error else ""
            raise Unsupported(f"the camera does not report its position{words}")
        angles, lens = position.find("{*}PanTilt"), position.find("{*}Zoom")
        if angles is None or (lens is None and self._has_reported_zoom):
            return None
        if lens is None or not self._has_zoom:
            return Pose(*self._spaces.angles_in(angles), 0.0)
        self._has_reported_zoom = True
        return Pose(*self._spaces.angles_in(angles), self._spaces.zoom_in(lens))

    def move_to(self, pose: Pose) -> None:
        """Send AbsoluteMove."""

        def send(variant: tuple[bool, bool]) -> None:
            position = self._spaces.position(pose, *variant)
            self._ptz("AbsoluteMove", f"<m:Position>{position}</m:Position>")

        namings = {self._spaces.position(pose, False, named): named for named in (True, False)}
        self._moves.send(itertools.product((self._has_zoom, False), namings.values()), send)

    def move_by(self, step: Pose) -> None:
        """Send RelativeMove, at -1 to 1 of each axis's longest step in the generic space."""

        def send(variant: tuple[bool, bool]) -> None:
            translation = self._spaces.translation(step, *variant)
            self._ptz("RelativeMove", f"<m:Translation>{translation}</m:Translation>")

        needs_zoom = self._has_zoom and bool(step.zoom)
        namings = {self._spaces.translation(step, True, named): named for named in (True, False)}
        self._steps.send(itertools.product((needs_zoom, self._has_zoom), namings.values()), send)

    def drive(self, rates: Pose) -> None:
        """Send ContinuousMove, at -1 to 1 of each axis's full speed."""
        # Some cameras take a zero for "no change", and would go on turning that axis.
        if any(rates) and any(old and not new for old, new in zip(self._rates, rates, strict=True)):
            with suppress(Unsupported):
                self._send_stop()
        self._send_velocity(rates)

    def stop(self) -> None:
        """Send Stop or, if that fails, a zero velocity."""
        try:
            self._send_stop()
        except WrongPassword:
            raise
        except DeviceError:
            self._send_velocity(_STILL)

    def close(self) -> None:
        """End the HTTP connections."""
        self._http.close()

    def _offers_zoom(self) -> bool:
        if self._spec.position == "pictures":
            turns, zooms = self._spaces.may_move()
            if not turns:
                raise Unsupported("the camera has a zoom lens, but no pan or tilt")
            return zooms
        reports_zoom = False
        with suppress(Unsupported):
            reports_zoom = self._ptz("GetStatus").find(".//{*}Position/{*}Zoom") is not None
        return self._spaces.has_zoom(reports_zoom)

    def _send_stop(self) -> None:
        self._stops.send((_STOP_ALL, ""), lambda axes: self._ptz("Stop", axes))
        self._rates = _STILL

    def _send_velocity(self, rates: Pose) -> None:
        def send(variant: tuple[bool, bool, bool]) -> None:
            velocity = self._spaces.velocity(rates, *variant[:2])
            body = f"<m:Velocity>{velocity}</m:Velocity>{_TIMEOUT * variant[2]}"
            self._ptz("ContinuousMove", body)

        needs_zoom = self._has_zoom and bool(rates.zoom or self._rates.zoom)
        namings = {self._spaces.velocity(rates, True, named): named for named in (True, False)}
        variants = itertools.product((self._has_zoom, needs_zoom), namings.values(), (True, False))
        self._velocities.send(variants, send)
        self._rates = rates

    def _node(self, profile: Profile) -> Element:
        """What holds the spaces of the profile's own node. Empty if the camera will not say."""
        token = profile.configuration.findtext("{*}NodeToken", "").strip()
        with suppress(Unsupported):
            reply = self._soap.call(self._path, "tptz", "GetNodes")
            nodes = reply.findall(".//{*}PTZNode") or [reply]
            if own := [node for node in nodes if len(nodes) == 1 or node.get("token") == token]:
                return own[0]
        with suppress(Unsupported):
            name = escape(profile.configuration.get("token", ""))
            body = f"<m:ConfigurationToken>{name}</m:ConfigurationToken>"
            return self._soap.call(self._path, "tptz", "GetConfigurationOptions", body)
        return Element("")

    def _ptz(self, action: str, body: str = "") -> Element:
        if not self._profile:
            raise DeviceError("not connected")
        return self._soap.call(self._path, "tptz", action, self._profile + body)
