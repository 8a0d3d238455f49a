"""Between our poses and the numbers of an ONVIF node's coordinate spaces."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

import numpy as np

from ptz_core.cameras.model import CameraModel
from ptz_driver.protocols.device import DeviceError, Pose, Unsupported

Span = tuple[float, float]

_FULL, _POSITIVE = (-1.0, 1.0), (0.0, 1.0)
_UNBOUNDED = 1e6
# A position further outside its range than this share of it is in some other unit.
_OUT_OF_RANGE = 0.25


@dataclass(frozen=True)
class _Space:
    uri: str
    ranges: tuple[Span | None, Span | None] = (None, None)  # None: not told, or unbounded

    @property
    def is_generic(self) -> bool:
        return "Generic" in self.uri or not self.uri

    @property
    def is_physical(self) -> bool:
        """In degrees or millimetres."""
        return any(unit in self.uri for unit in ("Spherical", "Degrees", "Millimeter"))

    def span(self, axis: int, usual: Span) -> Span:
        span = self.ranges[axis]
        return span if span and span[0] < span[1] else usual


class _Offer:
    """The spaces that a node has for one purpose, and the profile's default among them."""

    def __init__(self, node: Element, tag: str, default: str | None) -> None:
        self.spaces = [_space_in(space) for space in node.iterfind(f".//{{*}}{tag}")]
        self.default = (default or "").strip()

    def first(self, is_wanted: Callable[[_Space], bool]) -> _Space | None:
        return next(filter(is_wanted, self.spaces), None)

    def named(self, uri: str | None = None) -> _Space:
        """The space that a vector with this `space` attribute, or with none, is in."""
        if uri := (uri or self.default).strip():
            return self.first(lambda space: space.uri == uri) or _Space(uri)
        return self.first(lambda space: space.is_generic) or next(iter(self.spaces), _Space(""))

    def choose(self, is_wanted: Callable[[_Space], bool], may_name: bool) -> tuple[_Space, str]:
        """A space to speak in, and the attribute that names it unless it is the default."""
        space = (self.first(is_wanted) if may_name else None) or self.named()
        return space, "" if space == self.named() else f" space={quoteattr(space.uri)}"


class Spaces:
    """Generic positions are spread over the degrees that the camera tells, or else the model's."""

    def __init__(
        self, model: CameraModel, angles: tuple[Span, Span], node: Element, configuration: Element
    ) -> None:
        def offer(tag: str, default: str = "") -> _Offer:
            uri = configuration.findtext(f"{{*}}Default{tag}")
            return _Offer(node, tag, uri or configuration.findtext(f"{{*}}Default{default or tag}"))

        self._model = model
        # The schema itself spells this default with "Pant".
        self._angles = offer("AbsolutePanTiltPositionSpace", "AbsolutePantTiltPositionSpace")
        self._zoom = offer("AbsoluteZoomPositionSpace")
        self._turning = offer("ContinuousPanTiltVelocitySpace")
        self._zooming = offer("ContinuousZoomVelocitySpace")
        self._steps = offer("RelativePanTiltTranslationSpace")
        self._zoom_steps = offer("RelativeZoomTranslationSpace")
        degrees = self._angles.first(lambda space: space.is_physical)
        self.limits = [s if s and s[0] < s[1] else None for s in (degrees or _Space("")).ranges]
        self._degrees = (
            (degrees.span(0, (-180, 180)), degrees.span(1, angles[1])) if degrees else angles
        )
        self._zoom_limits = _space_in(configuration.find("{*}ZoomLimits/{*}Range"))
        fence = _space_in(configuration.find("{*}PanTiltLimits/{*}Range"))
        self._fence = [self._in_degrees(fence, axis) for axis in (0, 1)]
        for axis, (own, fenced) in enumerate(zip(self.limits, self._fence, strict=True)):
            # Degrees that were only worked out from the model's must not pass for the camera's.
            if fenced and (own or fence.is_physical):
                self.limits[axis] = _within(own or fenced, fenced)

    def has_zoom(self, reports_zoom: bool) -> bool:
        """A zoom range of one value means none. A node that names no zoom may have one anyway."""
        if not self._zoom.spaces:
            return reports_zoom or bool(self._zooming.spaces)
        span = self._zoom.named().ranges[0]
        return not span or span[0] < span[1]

    def may_move(self) -> tuple[bool, bool]:
        """Whether some command may turn the head, and zoom it. A node that tells nothing may."""
        turns = any(offer.spaces for offer in (self._angles, self._turning, self._steps))
        lens = [*self._zoom.spaces, *self._zooming.spaces, *self._zoom_steps.spaces]
        spans = [space.ranges[0] for space in lens]
        if not (turns or lens):
            return True, True
        return turns, any(not span or span[0] < span[1] for span in spans)

    def angles_in(self, vector: Element) -> tuple[float, float]:
        """Pan and tilt in degrees."""
        space, values = self._angles.named(vector.get("space")), (_number(vector, a) for a in "xy")
        pan, tilt = (
            value if space.is_physical else _spread(value, space.span(axis, _FULL), degrees)
            for axis, (value, degrees) in enumerate(zip(values, self._degrees, strict=True))
        )
        return pan, tilt

    def zoom_in(self, vector: Element) -> float:
        """From 0 to 1."""
        space, value = self._zoom.named(vector.get("space")), _number(vector, "x")
        if space.is_physical:
            return self._model.zoom_position_for(value)
        return float(np.interp(value, self._zoom_span(space, _POSITIVE), _POSITIVE))

    def position(self, pose: Pose, with_zoom: bool, may_name: bool) -> str:
        """The content of a `Position`. Zoom goes in the default space, in which it comes back."""
        space, name = self._angles.choose(lambda space: space.is_physical, may_name)
        angles = [
            float(np.clip(angle, *fence)) if fence else angle
            for angle, fence in zip(pose, self._fence, strict=False)
        ]
        x, y = (
            angle if space.is_physical else np.interp(angle, degrees, space.span(axis, _FULL))
            for axis, (angle, degrees) in enumerate(zip(angles, self._degrees, strict=True))
        )
        lens = self._zoom.named()
        if lens.is_physical:
            zoom = np.clip(self._model.focal_at(pose.zoom), *self._zoom_span(lens, (0, math.inf)))
        else:
            zoom = np.interp(pose.zoom, _POSITIVE, self._zoom_span(lens, _POSITIVE))
        return _pan_tilt(x, y, name) + f'<tt:Zoom x="{zoom:.6f}"/>' * with_zoom

    def velocity(self, rates: Pose, with_zoom: bool, may_name: bool) -> str:
        """The content of a `Velocity`, from shares of full speed."""
        turning, name = self._turning.choose(lambda space: space.is_generic, may_name)
        zooming, zoom_name = self._zooming.choose(lambda space: space.is_generic, may_name)
        pan, tilt, lens = self._model.axes
        x = _scaled(rates.pan_deg, turning, 0, math.degrees(pan.speed))
        y = _scaled(rates.tilt_deg, turning, 1, math.degrees(tilt.speed))
        zoom = _scaled(rates.zoom, zooming, 0, lens.speed)
        return _pan_tilt(x, y, name) + f'<tt:Zoom x="{zoom:.6f}"{zoom_name}/>' * with_zoom

    def translation(self, step: Pose, with_zoom: bool, may_name: bool) -> str:
        """The content of a `Translation`, from shares of the longest step."""
        turning, name = self._steps.choose(lambda space: space.is_generic, may_name)
        zooming, zoom_name = self._zoom_steps.choose(lambda space: space.is_generic, may_name)
        x, y = (_scaled(step[axis], turning, axis, 180) for axis in (0, 1))
        zoom = _scaled(step.zoom, zooming, 0, self._model.zoom.high - self._model.zoom.low)
        return _pan_tilt(x, y, name) + f'<tt:Zoom x="{zoom:.6f}"{zoom_name}/>' * with_zoom

    def _zoom_span(self, space: _Space, usual: Span) -> Span:
        """An Axis ends its ZoomLimits where the lens ends, and digital zoom would begin."""
        span, limits = space.span(0, usual), self._zoom_limits
        return (
            _within(span, limits.span(0, span)) if limits.is_physical == space.is_physical else span
        )

    def _in_degrees(self, fence: _Space, axis: int) -> Span | None:
        """PanTiltLimits fence off a part of a space, and leave its scale. None if they do not."""
        if fence.is_physical:
            ends = fence.ranges[axis]
            return ends if ends and 0 < ends[1] - ends[0] < 359 else None
        whole = self._angles.named(fence.uri).span(axis, _FULL)
        part = _within(whole, fence.span(axis, whole))
        low, high = np.interp(part, whole, self._degrees[axis]).tolist()
        return None if part == whole else (low, high)


def _space_in(element: Element | None) -> _Space:
    if element is None:
        return _Space("")
    return _Space(
        element.findtext("{*}URI", "").strip(), (_range(element, "X"), _range(element, "Y"))
    )


def _within(span: Span, limits: Span) -> Span:
    """Limits that leave nothing of a range are a slip of the firmware."""
    low, high = max(span[0], limits[0]), min(span[1], limits[1])
    return (low, high) if low < high else span


def _pan_tilt(x: float, y: float, name: str) -> str:
    return f'<tt:PanTilt x="{x:.6f}" y="{y:.6f}"{name}/>'


def _scaled(share: float, space: _Space, axis: int, rated: float) -> float:
    """Zero stays zero, however lopsided the range."""
    fastest = max(map(abs, space.span(axis, (-rated, rated) if space.is_physical else _FULL)))
    return share * (min(rated, fastest) if space.is_physical else fastest) + 0.0


def _spread(value: float, span: Span, degrees: Span) -> float:
    margin = _OUT_OF_RANGE * (span[1] - span[0])
    if not span[0] - margin <= value <= span[1] + margin:
        raise Unsupported(
            f"the camera reports {value:g}, outside its own range of {span[0]:g} to {span[1]:g}"
        )
    return float(np.interp(value, span, degrees))


def _number(vector: Element, name: str) -> float:
    with suppress(ValueError):
        if abs(value := float(vector.get(name, "nan"))) < _UNBOUNDED:
            return value
    raise DeviceError("an ONVIF reply holds no valid number")


def _range(space: Element, axis: str) -> Span | None:
    with suppress(ValueError):
        ends = [float(space.findtext(f"{{*}}{axis}Range/{{*}}{end}", "")) for end in ("Min", "Max")]
        if all(abs(end) < _UNBOUNDED for end in ends):
            return min(ends), max(ends)
    return None
