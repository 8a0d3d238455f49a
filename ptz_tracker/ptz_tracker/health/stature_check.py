"""Notices a calibration under which people would be giants or dwarfs, or are no people."""

from collections import deque

import numpy as np

from ptz_core.arrays import Bools, Floats

# Shares of the expected height that a person's box may have, as a rule of thumb. Boxes are loose.
PLAUSIBLE_STATURES = (0.75, 1.3)
_LEAST_BOXES, _HISTORY = 5, 2000  # that are needed for a verdict, and that are kept
_MOST = 0.7  # the share of misfits that a counter or a hedge hardly explains
_NAME_THE_CLASS = "if they are something else, name it with `--class`, or in a site's `targets`"


class StatureCheck:
    """Compares the median height of one camera's recent boxes with `expected`, in metres."""

    def __init__(self, expected: float) -> None:
        self._expected = expected
        self._statures: deque[float] = deque(maxlen=_HISTORY)
        self._misfits: dict[str, deque[bool]] = {}  # by class

    def add(self, statures: Floats) -> None:
        """Take the heights in metres that the calibration gives to whole people."""
        self._statures.extend(statures[np.isfinite(statures)].tolist())

    def add_shapes(self, class_name: str, are_misfits: Bools) -> None:
        """Take whether each of some whole boxes has a shape or a size that its class cannot."""
        self._misfits.setdefault(class_name, deque(maxlen=_HISTORY)).extend(are_misfits.tolist())

    @property
    def warning(self) -> str:
        """What is wrong; empty if the heights are plausible, or too few to tell."""
        for name, misfits in self._misfits.items():
            if len(misfits) >= _LEAST_BOXES and misfits.count(True) > _MOST * len(misfits):
                return (
                    f"most boxes do not fit a {name} where they are, so its tracks are misplaced; "
                    f"{_NAME_THE_CLASS}; else check the calibration"
                )
        if len(self._statures) < _LEAST_BOXES:
            return ""
        median = sorted(self._statures)[len(self._statures) // 2]
        if PLAUSIBLE_STATURES[0] <= median / self._expected <= PLAUSIBLE_STATURES[1]:
            return ""
        height = f"{median:.2f} m" if median < 100 else "over 100 m"
        way = "tall" if median > self._expected else "short"
        return (
            f"the calibration makes people implausibly {way} ({height}, not {self._expected:g} m); "
            "check the camera's height, tilt and units, or use `ptz track --calibrate`; "
            f"{_NAME_THE_CLASS}"
        )
