"""What the calibrator has found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ptz_core.sites.corrections import Correction, Corrections, Uncertainty


@dataclass(frozen=True)
class CameraReport:
    """What is known of one camera. Sigmas are in metres and seconds."""

    state: str  # waiting, searching, surveying, alone, unchecked, calibrated or refused
    fault: str
    correction: Correction
    uncertainty: Uncertainty
    position_sigma: float  # m, along the axis that is least known
    video_delay_sigma: float
    meant: float  # people in recent pictures whom it was meant to frame
    confirmed: float  # of those
    advice: str = ""  # what is still unknown, and what would help

    @property
    def confirmed_share(self) -> float:
        """The share of the people it should frame that its pictures show; NaN for none."""
        return _share(self.confirmed, self.meant)


@dataclass(frozen=True)
class Report:
    """What is known of every camera, and by how many seconds the tracks are late."""

    cameras: Mapping[str, CameraReport]
    track_delay: float
    track_delay_sigma: float

    @property
    def corrections(self) -> Corrections:
        """What the planners need of it."""
        return Corrections(
            {name: camera.correction for name, camera in self.cameras.items()},
            {
                name: replace(camera.uncertainty, video_delay=camera.video_delay_sigma)
                for name, camera in self.cameras.items()
            },
            self.track_delay,
        )

    @property
    def confirmed_share(self) -> float:
        """`CameraReport.confirmed_share`, over all cameras."""
        cameras = self.cameras.values()
        return _share(sum(c.confirmed for c in cameras), sum(c.meant for c in cameras))


def _share(confirmed: float, meant: float) -> float:
    return confirmed / meant if meant >= 1 else math.nan
