"""The calibrator's corrections and the drivers' uncertainties, for each node that aims a camera."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from ptz_core.errors import InputError
from ptz_core.sites.corrections import Correction, Corrections, Uncertainty
from ptz_msgs.msg import (
    CameraCorrection,
    CameraCorrectionArray,
    CameraSurvey,
    CameraSurveyArray,
    PositionUncertaintyArray,
)
from ptz_ros.conversions import from_view
from ptz_ros.qos import LATCHED
from ptz_ros.site_node import SiteNode

# After so many seconds of silence the calibrator is taken for dead, and cameras that it had told
# to look wide stop doing so.
_SILENCE = 15.0
_MOST_SCALES = 100


class CorrectionFeed:
    """Subscribes to their topics, and calls `on_change` with each new valid set."""

    def __init__(self, node: SiteNode, on_change: Callable[[Corrections], object]) -> None:
        self._node, self._on_change = node, on_change
        self._corrections, self._heard = Corrections(), math.inf
        self._message, self._survey = CameraCorrectionArray(), CameraSurveyArray()
        node.create_subscription(CameraCorrectionArray, "corrections", self._on_message, LATCHED)
        node.create_subscription(CameraSurveyArray, "survey", self._on_survey, LATCHED)
        self._positions: dict[str, tuple[float, float]] = {}  # the sigmas of aim and focal length
        self._told = self._corrections
        if any(camera.driver.position == "pictures" for camera in node.site.cameras.values()):
            node.create_subscription(
                PositionUncertaintyArray, "position_uncertainty", self._on_positions, 5
            )
        node.create_steady_timer(_SILENCE / 3, self._notice_silence)

    def _on_message(self, message: CameraCorrectionArray) -> None:
        self._heard = time.monotonic()
        self._take(message, self._survey)

    def _on_survey(self, survey: CameraSurveyArray) -> None:
        self._take(self._message, survey)

    def _on_positions(self, message: PositionUncertaintyArray) -> None:
        for each in message.cameras:
            if (
                each.name in self._node.site.cameras
                and 0 <= each.aim_sigma < 1e3 > each.focal_sigma >= 0
            ):
                self._positions[each.name] = each.aim_sigma, each.focal_sigma
        self._change_to(self._corrections)

    def _take(self, message: CameraCorrectionArray, survey: CameraSurveyArray) -> None:
        try:
            self._change_to(from_corrections(message, survey))
            self._message, self._survey = message, survey
        except InputError as error:
            self._node.warn(f"corrections: {error}")

    def _notice_silence(self) -> None:
        if time.monotonic() - self._heard > _SILENCE:
            settled = {
                name: Uncertainty() if each.is_searching else replace(each, view=None)
                for name, each in self._corrections.uncertainties.items()
            }
            self._change_to(replace(self._corrections, uncertainties=settled))

    def _change_to(self, corrections: Corrections) -> None:
        self._corrections, both = corrections, dict(corrections.uncertainties)
        for name, (aim, focal) in self._positions.items():
            mount = both.get(name, Uncertainty())
            both[name] = replace(
                mount, aim=math.hypot(mount.aim, aim), focal=math.hypot(mount.focal, focal)
            )
        if (corrections := replace(corrections, uncertainties=both)) != self._told:
            self._told = corrections
            self._on_change(corrections)


def from_corrections(
    message: CameraCorrectionArray, survey: CameraSurveyArray | None = None
) -> Corrections:
    """The corrections in the messages. Raises `InputError` if any of it is impossible."""
    if not 0 <= message.track_delay <= 60:
        raise InputError(f"the tracks cannot be {message.track_delay} s late")
    cameras = {camera.name: _from_correction(camera) for camera in message.cameras}
    uncertainties = {
        c.name: Uncertainty(c.aim_sigma, c.focal_sigma, c.look_wide, c.video_delay_sigma)
        for c in message.cameras
    }
    for more in survey.cameras if survey else ():
        _check(more)
        if (name := more.name) in cameras:
            cameras[name] = replace(
                cameras[name],
                position_delay=more.position_delay,
                backlash=more.backlash,
                zoom_scales=tuple(more.zoom_scales),
            )
            view = from_view(more.view[0]) if more.view else None
            uncertainties[name] = replace(uncertainties[name], group=more.group, view=view)
    return Corrections(cameras, uncertainties, message.track_delay)


def _check(more: CameraSurvey) -> None:
    view = from_view(more.view[0]) if more.view else ()
    if not (
        all(abs(value) < 1e3 for value in (more.position_delay, more.backlash, *view))
        and all(0.1 <= scale <= 10 for scale in more.zoom_scales)
        and len(more.zoom_scales) in (0, *range(2, _MOST_SCALES))
    ):
        raise InputError(f"the survey of camera {more.name[:60]!r} is not finite, or out of range")


def _from_correction(message: CameraCorrection) -> Correction:
    turn, shift = ((vector.x, vector.y, vector.z) for vector in (message.turn, message.shift))
    scales = message.wide_focal_scale, message.long_focal_scale
    delays = message.video_delay, message.latency
    sigmas = message.aim_sigma, message.focal_sigma, message.video_delay_sigma
    if not (
        all(abs(value) < 1e3 for value in (*turn, *shift, *delays))
        and all(0.1 <= scale <= 10 for scale in scales)
        and all(0 <= sigma < 1e3 for sigma in sigmas)
    ):
        raise InputError(f"that of camera {message.name[:60]!r} is not finite, or out of range")
    return Correction(turn, shift, scales, *delays)
