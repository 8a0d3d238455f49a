"""The calibrator's `corrections` topic, for every node that aims or draws a camera."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from ptz_core.errors import InputError
from ptz_core.sites.corrections import Correction, Corrections, Uncertainty
from ptz_msgs.msg import CameraCorrection, CameraCorrectionArray
from ptz_ros.qos import LATCHED
from ptz_ros.site_node import SiteNode

# After so many seconds of silence the calibrator is taken for dead, and cameras that it had told
# to look wide stop doing so.
_SILENCE = 15.0


class CorrectionFeed:
    """Subscribes to `corrections`, and calls `on_change` with each new valid set."""

    def __init__(self, node: SiteNode, on_change: Callable[[Corrections], object]) -> None:
        self._node, self._on_change = node, on_change
        self._corrections, self._heard = Corrections(), math.inf
        node.create_subscription(CameraCorrectionArray, "corrections", self._on_message, LATCHED)
        node.create_steady_timer(_SILENCE / 3, self._notice_silence)

    def _on_message(self, message: CameraCorrectionArray) -> None:
        self._heard = time.monotonic()
        try:
            self._change_to(from_corrections(message))
        except InputError as error:
            self._node.warn(f"corrections: {error}")

    def _notice_silence(self) -> None:
        if time.monotonic() - self._heard > _SILENCE:
            uncertainties = self._corrections.uncertainties.items()
            settled = {
                name: Uncertainty() if uncertainty.is_searching else uncertainty
                for name, uncertainty in uncertainties
            }
            self._change_to(replace(self._corrections, uncertainties=settled))

    def _change_to(self, corrections: Corrections) -> None:
        if corrections != self._corrections:
            self._corrections = corrections
            self._on_change(corrections)


def from_corrections(message: CameraCorrectionArray) -> Corrections:
    """The corrections in a message. Raises `InputError` if any of it is impossible."""
    if not 0 <= message.track_delay <= 60:
        raise InputError(f"the tracks cannot be {message.track_delay} s late")
    cameras = {camera.name: _from_correction(camera) for camera in message.cameras}
    uncertainties = {
        c.name: Uncertainty(c.aim_sigma, c.focal_sigma, c.look_wide, c.video_delay_sigma)
        for c in message.cameras
    }
    return Corrections(cameras, uncertainties, message.track_delay)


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
