"""Finds a camera's people when it may be degrees off and its delays are unknown.

Every pair of a box and a person votes for the turn that would make them one, under each pair of
delays. The best few results are then fitted, and compared.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from ptz_calibrator import belief
from ptz_calibrator.belief import Belief
from ptz_calibrator.evidence import Evidence, Sources
from ptz_calibrator.fit import Fit, fit
from ptz_core.arrays import Floats
from ptz_core.cameras.model import wrap_angle
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import rotation_by

# Seconds beyond what the site file says. The other numbers were tuned in simulation.
MAX_VIDEO_DELAY, MAX_TRACK_DELAY = 1.0, 1.5
_VIDEO_STEP, _TRACK_STEP = 0.1, 0.25
_CELL = 0.3  # metres at the people's distance; a vote is counted over two by two cells
_MAX_CELLS = 50  # to each side
_MAX_PAIRS = 2000
_VOTE = 3  # the log odds that one vote is worth
_TRIED = 4  # peaks of the vote that are fitted
_MARGIN = math.radians(3)  # people further outside the picture are left out of a fit


def search(sources: Sources, pictures: Sequence[Boxes], prior: Belief, reach: float) -> list[Fit]:
    """Fits that start from turns of up to `reach` rad, the likeliest first."""
    fits = []
    for start in _starts(sources, pictures, prior, reach):
        evidence = Evidence(sources, pictures, start, _VIDEO_STEP / 2, _MARGIN)
        start = fit(evidence, prior, start, (0.4, 0.3, 0.2, 0.1)).belief.mean
        evidence = Evidence(sources, pictures, start, _VIDEO_STEP / 3, _MARGIN)
        fits.append(fit(evidence, prior, start, (0.1, 0.0, 0.0)))
    return sorted(fits, key=lambda found: -found.odds)


def _starts(
    sources: Sources, pictures: Sequence[Boxes], prior: Belief, reach: float
) -> Iterator[Floats]:
    evidence = Evidence(sources, pictures, prior.mean, 0.0, reach)
    if not len(evidence.pair_box):
        return
    guesses = _delays_to_try(sources, prior)
    stride = math.ceil(len(evidence.pair_box) / _MAX_PAIRS)
    turns, bearing = _turns(sources, evidence, guesses, prior.mean, stride)
    cell = max(_CELL / float(np.median(evidence.distances)), reach / _MAX_CELLS)
    half = math.ceil(reach / cell)
    cells = np.floor(turns / cell).astype(np.int64) + half
    counts = ((cells >= 0) & (cells < 2 * half)).all(axis=-1)
    shape = (len(guesses), 2 * half, 2 * half)
    slots = np.ravel_multi_index((np.nonzero(counts)[0], *cells[counts].T), shape)
    votes = np.bincount(slots, minlength=math.prod(shape)).astype(np.float32).reshape(shape)
    votes = votes[:, 1:] + votes[:, :-1]
    votes = votes[:, :, 1:] + votes[:, :, :-1]

    angles = (np.arange(1, 2 * half) - half) * cell
    # The prior is Student's for the turn, and Gaussian for the delays.
    turn_costs = 2 * np.log1p((np.hypot(angles[:, None], angles) / prior.sigmas[2]) ** 2 / 4)
    delay_costs = (((guesses - prior.mean) / prior.sigmas) ** 2).sum(axis=1) / 2
    scores = _VOTE * evidence.weight * stride * votes - turn_costs - delay_costs[:, None, None]
    scores[votes == 0] = -np.inf
    for _ in range(_TRIED):
        best, left, up = np.unravel_index(scores.argmax(), scores.shape)
        if np.isinf(scores[best, left, up]):
            return
        # Suppress the neighbours of this peak.
        is_similar = np.abs(guesses - guesses[best]).max(axis=1) <= _TRACK_STEP + 0.01
        scores[is_similar, max(left - 2, 0) : left + 3, max(up - 2, 0) : up + 3] = -np.inf
        yield _turned(sources, guesses[best], float(angles[left]), float(angles[up]), bearing)


def _delays_to_try(sources: Sources, prior: Belief) -> Floats:
    least = -_VIDEO_STEP * math.floor(min(sources.camera.model.video_delay, 1) / _VIDEO_STEP + 1e-6)
    options = []
    for index, low, high, step in (
        (belief.VIDEO_DELAY, least, MAX_VIDEO_DELAY, _VIDEO_STEP),
        (belief.TRACK_DELAY, 0.0, MAX_TRACK_DELAY, _TRACK_STEP),
    ):
        mean, grid = prior.mean[index], np.arange(low, high + 1e-6, step)
        is_likely = np.abs(grid - mean) <= 4 * prior.sigmas[index]
        options.append(np.append(grid[is_likely & (np.abs(grid - mean) > step / 2)], mean))
    guesses = np.tile(prior.mean, (len(options[0]) * len(options[1]), 1))
    guesses[:, [belief.VIDEO_DELAY, belief.TRACK_DELAY]] = np.stack(
        np.meshgrid(*options), axis=-1
    ).reshape(-1, 2)
    return guesses


def _turns(
    sources: Sources, evidence: Evidence, guesses: Floats, centre: Floats, stride: int
) -> tuple[Floats, float]:
    """(guesses, pairs, 2): by how much each person is left of the box, and above it.

    Also the mean pan of the boxes.
    """
    box = evidence.pair_box[::stride]
    person = evidence.pair_person[::stride]
    later = (guesses - centre)[:, belief.VIDEO_DELAY, None]
    views = sources.poses.views_at(evidence.exposures - later)
    pan, tilt, _ = np.moveaxis(views[:, evidence.box_picture[box]], -1, 0)
    focal = evidence.focal_pixels(guesses, views[..., 2])[:, evidence.box_picture[box]]
    right, top, bottom = np.moveaxis(evidence.box_pixels[box] / focal[..., [0, 1, 1]], -1, 0)
    has_bottom = evidence.pair_has_bottom[::stride]
    down = np.where(has_bottom, bottom, top)
    level = np.cos(tilt) + down * np.sin(tilt)
    rise = np.sin(tilt) - down * np.cos(tilt)
    box_pan = pan - np.arctan2(right, level)
    box_tilt = np.arctan2(rise, np.hypot(level, right))

    (feet, up), target = evidence.in_mount(guesses), sources.site.target
    x, y, z = np.moveaxis(np.stack([feet, feet + up * target.height]), -1, 0)
    pans = np.arctan2(y.sum(axis=0), x.sum(axis=0))
    # On average, a long target's box begins so much nearer than its middle, and ends further.
    depth = (target.length + target.width) / math.pi * target.is_long
    tilts = np.arctan2(z, np.hypot(x, y) + depth * np.array([-1, 1])[:, None, None])
    person_tilt = np.where(has_bottom, tilts.min(axis=0)[:, person], tilts.max(axis=0)[:, person])
    turns = [wrap_angle(pans[:, person] - box_pan), person_tilt - box_tilt]
    bearing = float(np.angle(np.exp(1j * box_pan[-1]).sum()))
    return np.stack(turns, axis=-1), bearing


def _turned(sources: Sources, guess: Floats, left: float, up: float, bearing: float) -> Floats:
    nominal = sources.camera.mount_rotation
    raising = rotation_by(up * np.array([math.sin(bearing), -math.cos(bearing), 0.0]))
    mount = (
        rotation_by(guess[belief.TURN]) @ nominal @ rotation_by(np.array([0, 0, left])) @ raising
    )
    result = guess.copy()
    result[belief.TURN] = Rotation.from_matrix(mount @ nominal.T).as_rotvec()
    return result
