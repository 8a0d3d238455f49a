"""The coordinate spaces of an emulated ONVIF camera."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ptz_sim.emulators.head import Head

_ANGLES = "http://www.onvif.org/ver10/tptz/PanTiltSpaces/"
_LENS = "http://www.onvif.org/ver10/tptz/ZoomSpaces/"
_DEGREES = _ANGLES + "SphericalPositionSpaceDegrees"
_MILLIMETRES = _LENS + "PositionSpaceMillimeter"
_DEGREES_A_SECOND = _ANGLES + "VelocitySpaceDegrees"
_POSITION, _VELOCITY = "PositionGenericSpace", "VelocityGenericSpace"


def tags(**children: object) -> str:
    """Elements of ONVIF's schema."""
    return "".join(f"<tt:{name}>{content}</tt:{name}>" for name, content in children.items())


def _space(kind: str, uri: str, *ranges: Sequence[object]) -> str:
    spans = {f"{axis}Range": tags(Min=a, Max=b) for axis, (a, b) in zip("XY", ranges, strict=False)}
    return tags(**{kind: tags(URI=uri, **spans)})


class EmulatedSpaces:
    """Vectors are the attributes of their elements."""

    def __init__(self, head: Head) -> None:
        self._head = head

    def defaults(self) -> str:
        """The default spaces, as XML for a PTZ configuration."""
        if not self._is_physical:
            return tags(DefaultAbsolutePantTiltPositionSpace=_ANGLES + _POSITION)
        return tags(
            DefaultAbsolutePantTiltPositionSpace=_DEGREES,
            DefaultAbsoluteZoomPositionSpace=_MILLIMETRES,
            DefaultContinuousPanTiltVelocitySpace=_DEGREES_A_SECOND,
        )

    def nodes(self, tokens: Sequence[str]) -> str:
        """The body of a reply to `GetNodes`."""
        head, full = self._head, (-self._fastest, self._fastest)
        kind = "AbsolutePanTiltPositionSpace"
        spaces = _space(kind, _ANGLES + _POSITION, *self._generic)
        spaces += _space("ContinuousPanTiltVelocitySpace", _ANGLES + _VELOCITY, full, full)
        if "degrees" in head.quirks or self._is_physical:
            pans = ("-INF", "INF") if "unbounded" in head.quirks else head.limits[0]
            spaces += _space(kind, _DEGREES, pans, head.limits[1])
        if "no-zoom" not in head.quirks:
            spaces += _space("AbsoluteZoomPositionSpace", _LENS + _POSITION, (0, 1))
            spaces += _space("ContinuousZoomVelocitySpace", _LENS + _VELOCITY, full)
        if self._is_physical:
            lens, (pan, tilt) = head.model.zoom, self._speeds
            spaces += _space("AbsoluteZoomPositionSpace", _MILLIMETRES, (lens.low, lens.high))
            turning = (-pan, pan), (-tilt, tilt)
            spaces += _space("ContinuousPanTiltVelocitySpace", _DEGREES_A_SECOND, *turning)
        others = [("other", _space(kind, _DEGREES, (-5, 5), (0, 5)))] * ("two-nodes" in head.quirks)
        return "".join(
            f'<r:PTZNode token="{token}">{tags(SupportedPTZSpaces=inner)}</r:PTZNode>'
            for token, inner in (*others, *((token, spaces) for token in tokens), *others)
        )

    def position(self) -> str:
        """The position, as XML for a status."""
        head, (pan, tilt, zoom), space = self._head, self._head.position(), ""
        if self._is_physical:
            zoom = head.model.focal_at(zoom)
        elif "degrees" in head.quirks and "generic-status" not in head.quirks:
            space = f' space="{_DEGREES}"'
        else:
            pan, tilt = map(np.interp, (pan, tilt), head.limits, self._generic)
        parts = [f'<tt:PanTilt x="{pan:.6f}" y="{tilt:.6f}"{space}/>']
        parts += [f'<tt:Zoom x="{zoom:.6f}"/>'] * ("no-zoom" not in head.quirks)
        return tags(Position="".join(parts[:: -1 if "zoom-first" in head.quirks else 1]))

    def goal(
        self, angles: Mapping[str, str], lens: Mapping[str, str] | None
    ) -> tuple[float, float, float | None]:
        """An absolute move's vectors, as the head counts pan, tilt and zoom."""
        pan, tilt = float(angles["x"]), float(angles["y"])
        if angles.get("space", _DEGREES * self._is_physical) != _DEGREES:
            pan, tilt = map(float, map(np.interp, (pan, tilt), self._generic, self._head.limits))
        if lens and lens.get("space", _MILLIMETRES * self._is_physical) == _MILLIMETRES:
            return pan, tilt, self._head.model.zoom_position_for(float(lens["x"]))
        return pan, tilt, float(lens["x"]) if lens else None

    def shares(
        self, angles: Mapping[str, str], lens: Mapping[str, str] | None
    ) -> tuple[float, float, float | None]:
        """A continuous move's vectors, as shares of full speed."""
        in_degrees = angles.get("space", _DEGREES_A_SECOND * self._is_physical) == _DEGREES_A_SECOND
        pan, tilt = self._speeds if in_degrees else (self._fastest, self._fastest)
        zoom = float(lens["x"]) / self._fastest if lens else None
        return float(angles["x"]) / pan, float(angles["y"]) / tilt, zoom

    @property
    def _is_physical(self) -> bool:
        return "physical-defaults" in self._head.quirks

    @property
    def _generic(self) -> list[list[int]]:
        return [[0, 360], [0, 180]] if "range-360" in self._head.quirks else [[-1, 1], [-1, 1]]

    @property
    def _fastest(self) -> int:
        return 100 if "range-360" in self._head.quirks else 1

    @property
    def _speeds(self) -> tuple[float, float]:
        return math.degrees(self._head.model.pan.speed), math.degrees(self._head.model.tilt.speed)
