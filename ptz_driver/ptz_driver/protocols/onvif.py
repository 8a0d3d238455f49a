"""ONVIF's PTZ service. Its generic position space spans the model's pan and tilt ranges."""

import math
from contextlib import suppress
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from ptz_core.camera_model import CameraModel
from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unsupported
from ptz_driver.protocols.http import Http
from ptz_driver.protocols.soap import DEVICE_PATH, Soap

_DEGREES = "SphericalPositionSpaceDegrees"
_STREAM = (
    "<m:StreamSetup><tt:Stream>RTP-Unicast</tt:Stream>"
    "<tt:Transport><tt:Protocol>RTSP</tt:Protocol></tt:Transport></m:StreamSetup>"
)

Span = tuple[float, float]


class Onvif:
    def __init__(self, http: Http, model: CameraModel) -> None:
        self._http, self._soap = http, Soap(http)
        self._path = self._profile = self._space = ""
        self._generic: list[Span] = [(-1.0, 1.0), (-1.0, 1.0)]
        self._zoom: Span = (0.0, 1.0)
        pan, tilt = np.degrees(
            [[-model.pan.high, -model.pan.low], [model.tilt.low, model.tilt.high]]
        )
        self._angles: list[Span] = [(pan[0], pan[1]), (tilt[0], tilt[1])]

    def connect(self) -> Abilities:
        self._soap.set_clock()
        services = self._soap.call(
            DEVICE_PATH, "tds", "GetCapabilities", "<m:Category>All</m:Category>"
        )
        # Cameras often name a host that only they can reach, so only the paths are used.
        media, self._path = (_path_of(services, name) for name in ("Media", "PTZ"))
        profile = self._soap.call(media, "trt", "GetProfiles").find(
            ".//{*}Profiles[{*}PTZConfiguration]"
        )
        if profile is None:
            raise Unsupported("the camera has no ONVIF profile with PTZ")
        self._profile = f"<m:ProfileToken>{escape(profile.get('token', ''))}</m:ProfileToken>"

        node, limits = self._soap.call(self._path, "tptz", "GetNodes"), [None, None]
        self._space = ""
        for space in node.iterfind(".//{*}AbsolutePanTiltPositionSpace"):
            uri, spans = space.findtext("{*}URI", "").strip(), [_span(space, axis) for axis in "XY"]
            if uri.endswith(_DEGREES):
                self._space, limits = uri, list(spans)  # type: ignore[arg-type]
            elif uri.endswith("PositionGenericSpace"):
                self._generic = [span or (-1.0, 1.0) for span in spans]
        for space in node.iterfind(".//{*}AbsoluteZoomPositionSpace"):
            if space.findtext("{*}URI", "").strip().endswith("PositionGenericSpace"):
                self._zoom = _span(space, "X") or self._zoom
        return Abilities(limits[0], limits[1], video_url=self._video_url(media))

    def position(self) -> Pose | None:
        # MoveStatus is ignored: cameras get it wrong both ways.
        position = self._ptz("GetStatus").find(".//{*}Position")
        if position is None:
            raise Unsupported("the camera does not report its position")
        angles, lens = position.find("{*}PanTilt"), position.find("{*}Zoom")
        if angles is None:
            return None
        pan, tilt = _number(angles.get("x")), _number(angles.get("y"))
        if not angles.get("space", "").endswith(_DEGREES):
            pan, tilt = (
                _rescaled(*each)
                for each in zip((pan, tilt), self._generic, self._angles, strict=True)
            )
        return Pose(
            pan,
            tilt,
            0.0 if lens is None else _rescaled(_number(lens.get("x")), self._zoom, (0, 1)),
        )

    def move_to(self, pose: Pose) -> None:
        x, y, space = *pose[:2], f" space={quoteattr(self._space)}" if self._space else ""
        if not space:
            x, y = (
                _rescaled(*each) for each in zip((x, y), self._angles, self._generic, strict=True)
            )
        zoom = _rescaled(pose.zoom, (0, 1), self._zoom)
        self._ptz("AbsoluteMove", f"<m:Position>{_vector(x, y, zoom, space)}</m:Position>")

    def drive(self, rates: Pose) -> None:
        # The time-out is only a second line of defence: some cameras ignore it.
        self._ptz(
            "ContinuousMove",
            f"<m:Velocity>{_vector(*rates)}</m:Velocity><m:Timeout>PT2S</m:Timeout>",
        )

    def stop(self) -> None:
        try:
            self._ptz("Stop", "<m:PanTilt>true</m:PanTilt><m:Zoom>true</m:Zoom>")
        except Unsupported:
            self.drive(Pose(0, 0, 0))

    def close(self) -> None:
        """The connection is kept for the next attempt, and ends with the process."""

    def _ptz(self, action: str, body: str = "") -> Element:
        if not self._profile:
            raise DeviceError("not connected")
        return self._soap.call(self._path, "tptz", action, self._profile + body)

    def _video_url(self, media: str) -> str:
        with suppress(Unsupported, ValueError):
            reply = self._soap.call(media, "trt", "GetStreamUri", _STREAM + self._profile)
            url = urlsplit(reply.findtext(".//{*}Uri", "").strip())
            if url.scheme in ("rtsp", "rtsps", "http"):
                return url._replace(
                    netloc=self._http.host + (f":{url.port}" if url.port else "")
                ).geturl()
        return ""


def _path_of(services: Element, name: str) -> str:
    with suppress(ValueError):
        if path := urlsplit(services.findtext(f".//{{*}}{name}/{{*}}XAddr", "").strip()).path:
            return path
    raise Unsupported(f"the camera has no ONVIF {name} service")


def _number(text: str | None) -> float:
    with suppress(ValueError):
        if abs(value := float(text or math.nan)) < 1e6:
            return value
    raise DeviceError("an ONVIF reply holds no valid number")


def _span(space: Element, axis: str) -> Span | None:
    low, high = (_number(space.findtext(f"{{*}}{axis}Range/{{*}}{end}")) for end in ("Min", "Max"))
    return (low, high) if low < high else None


def _rescaled(value: float, old: Span, new: Span) -> float:
    return float(np.interp(value, old, new))


def _vector(x: float, y: float, zoom: float, space: str = "") -> str:
    return f'<tt:PanTilt x="{x:.6f}" y="{y:.6f}"{space}/><tt:Zoom x="{zoom:.6f}"/>'
