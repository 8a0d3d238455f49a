"""The first turns of a sweep, which give a rough lens, the level, and each axis's way and speed."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ptz_core.arrays import Bools, Floats, Image
from ptz_core.errors import PtzError
from ptz_core.pictures._corner_flow import small_grey
from ptz_driver._locating.bundle import Link, adjust
from ptz_driver._locating.features import GRID, Features, Pairs, features_of, pairs_between
from ptz_driver._locating.lens import Lens
from ptz_driver._locating.locator import is_dark
from ptz_driver._locating.odometry import detail_of
from ptz_driver._locating.pulses import Pulses
from ptz_driver.device_units import AXES

FEATURES = 700  # of each picture of a sweep
_FEWEST_FEATURES = 40
_SHIFT = 0.2  # picture widths, which a turn aims at
_FIRST_SHARE, _FIRST_SECONDS, _LONGEST = 0.25, 0.07, 0.6
_TRIES = 8
_ALIKE = 0.5  # a correlation that scenery seldom has by chance in each of four turns
_WIDENING, _MOST_WIDENINGS = 3.0, 6  # seconds of each, and their number


class FirstLook(NamedTuple):
    """What a few turns have shown. `shares` and `rates` hold pan and tilt."""

    lens: Lens
    views: Floats  # from where the head began, at pan zero, to where it is now
    links: list[Link]
    shares: Floats  # that were tried
    rates: Floats  # rad/s at those shares, signed as views are
    scenery_mask: Image


class _Turn(NamedTuple):
    axis: int
    share: float
    seconds: float
    pairs: Pairs
    unmoved: Bools  # the cells of the picture that look as they did before it


def widen(pulses: Pulses) -> None:
    """Zoom out until the picture no longer changes."""
    before = _features(pulses)
    for _ in range(_MOST_WIDENINGS):
        pulses.turn(2, -1, _WIDENING)
        after = _features(pulses)
        pairs, before = pairs_between(before, after), after
        if not len(pairs.moved[0]) and len(pairs.fixed) >= _FEWEST_FEATURES / 2:
            return


def first_look(pulses: Pulses, focal: float) -> FirstLook:
    """Turns each axis by a fifth of the picture, and back. `focal` is a guess in picture widths."""
    still = pulses.look()
    if is_dark(still.grey):
        raise PtzError("the camera's picture is too dark to locate it by")
    latest = features_of(still.grey, FEATURES, still.mask)
    if len(latest.points) < _FEWEST_FEATURES:
        raise PtzError(
            "the picture has too little detail; aim the camera at something that has more"
        )
    turns: list[_Turn] = []
    for axis in (0, 1):
        share, seconds, wide_turns = _FIRST_SHARE, _FIRST_SECONDS, 0
        for _ in range(_TRIES):
            seconds = pulses.turn(axis, share, seconds).seconds
            earlier, still = still, pulses.look()
            before, latest = latest, features_of(still.grey, FEATURES, still.mask)
            pairs = pairs_between(before, latest)
            if not len(pairs.moved[0]) and len(pairs.fixed) < _FEWEST_FEATURES / 4:
                cause = "aim the camera at something that has more detail"
                raise PtzError(
                    f"the pictures before and after a turn have too little in common; {cause}"
                )
            turns.append(_Turn(axis, share, seconds, pairs, _unmoved(earlier.grey, still.grey)))
            shift = _shift_of(pairs)
            if (wide_turns := wide_turns + (shift > _SHIFT / 3)) == 2:
                break
            # Each turn goes back the way that the last one came, so that a stop is not pressed.
            longer = seconds * min(_SHIFT / max(shift, 1e-9), 3)
            share = -np.sign(share) * min(abs(share) * max(longer / _LONGEST, 1), 1)
            seconds = min(longer, _LONGEST)
        if not wide_turns:
            cause = "check `channel` or `address`, and that the video is this camera's"
            raise PtzError(
                f"the picture does not move when the camera is told to {AXES[axis]}; {cause}"
            )
    return _solved(turns, focal)


def _features(pulses: Pulses) -> Features:
    still = pulses.look()
    return features_of(still.grey, FEATURES, still.mask)


def _shift_of(pairs: Pairs) -> float:
    here, there = pairs.moved
    return float(np.linalg.norm(here - there, axis=1).mean()) if len(here) else 0.0


def _solved(turns: list[_Turn], focal: float) -> FirstLook:
    moves = [turn for turn in turns if len(turn.pairs.moved[0])]
    links = [Link((index, index + 1), turn.pairs.moved) for index, turn in enumerate(moves)]
    steps = [np.median(np.subtract(*link.points[::-1]), axis=0) / focal for link in links]
    views = np.pad(np.cumsum([[0, -0.5], *steps], axis=0), ((0, 0), (0, 1)))
    lens, views, _ = adjust(Lens(focal), views, links, np.full(len(views), math.tau))
    shares, rates = np.zeros(2), np.zeros(2)
    for turn, step in zip(moves, np.diff(views, axis=0), strict=True):
        # A turn that met a stop seems slower than it was.
        rate = step[turn.axis] / turn.seconds * np.sign(turn.share)
        if abs(rate) > abs(rates[turn.axis]):
            shares[turn.axis], rates[turn.axis] = abs(turn.share), rate
    return FirstLook(lens, views, links, shares, rates, _scenery_mask(moves))


def _unmoved(before: Image, after: Image) -> Bools:
    one, other = (detail_of(small_grey(each)) - np.float32(128) for each in (before, after))
    size = 2 * GRID[1], round(2 * GRID[1] * len(one) / one.shape[1])
    both, first, second = (
        cv2.resize(product, size, interpolation=cv2.INTER_AREA)
        for product in (one * other, one * one, other * other)
    )
    return np.asarray(both > _ALIKE * np.sqrt(first * second))


def _scenery_mask(moves: list[_Turn]) -> Image:
    """Zero around whatever stayed in its place through every wide turn, such as a caption."""
    is_fixed = np.all([t.unmoved for t in moves if _shift_of(t.pairs) > _SHIFT / 3], axis=0)
    # Letters come in rows, and the digits of a clock change beside those that do not.
    mask = cv2.dilate(np.uint8(255) * ~is_fixed, np.ones((1, 2), np.uint8))
    return np.asarray(cv2.erode(mask, np.ones((3, 7), np.uint8)), np.uint8)
