"""Finds the largest sets of samples that one camera can hold in one picture.

The furthest sample of a set, its anchor, fixes the zoom: any longer lens only narrows the picture.
The set can be slid until its highest sample touches the top edge, which leaves few tilts to try. At
each tilt a sample is framed over an interval of pans, known in closed form, so one sweep over the
ends of those intervals finds every largest set.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit

Words = NDArray[np.uint64]  # sets of samples, one bit each

# Keeps a fitted sample inside the frustum in spite of rounding.
_SLACK = 1e-7
_ONE = np.uint64(1)


class Optics(NamedTuple):
    """A camera's sensor, and its limits and margin in radians."""

    half_width_mm: float
    half_height_mm: float
    pan_low: float
    pan_high: float
    tilt_low: float
    tilt_high: float
    margin: float
    doubt: float = 0.0  # a margin for uncertain aim, which takes at most half of the picture


class Bearings(NamedTuple):
    """Samples as seen from the mount, nearest first."""

    azimuth: Floats
    elevation: Floats
    sine: Floats  # of the elevation
    cosine: Floats
    focal: Floats  # the shortest lens that resolves each


@njit(cache=True, nogil=True)
def usable_half_angles(optics: Optics, focal: float) -> tuple[float, float]:
    """Half the angles of view, less what keeps even a corner `margin` from every edge."""
    corner = math.hypot(optics.half_width_mm, optics.half_height_mm) / focal
    stretch = math.hypot(1, corner)
    wide = math.atan(optics.half_width_mm / focal)
    tall = math.atan(optics.half_height_mm / focal)
    capped = min(optics.doubt * stretch, min(wide, tall) / 2)
    inset = max(optics.margin * stretch, capped) + _SLACK
    return wide - inset, tall - inset


@njit(cache=True, nogil=True)
def fit_views(
    optics: Optics, samples: Bearings, anchors: Ints, max_tilts: int, max_pans: int
) -> tuple[Floats, Words]:
    """Views (n, 3) and their sets. Of one anchor's sets, none lies within another."""
    count = len(samples.focal)
    words = (count + 63) // 64
    views = np.empty((256, 3))
    sets = np.empty((256, words), np.uint64)
    found = 0
    near, turn = np.empty(count, np.int64), np.empty(count)
    ends = np.empty(16 * count + 32)
    whose = np.empty(16 * count + 32, np.int64)
    framed, best = np.empty(words, np.uint64), np.empty(words, np.uint64)
    for anchor in anchors:
        focal = samples.focal[anchor]
        half_pan, half_tilt = usable_half_angles(optics, focal)
        if min(half_pan, half_tilt) <= 0:
            continue
        wide, tall = math.tan(half_pan), math.tan(half_tilt)
        neighbours = _find_neighbours(samples, anchor, math.hypot(wide, tall), near, turn)
        first = found
        for tilt in _tilts(optics, samples, near[:neighbours], half_pan, half_tilt, max_tilts):
            events = _pan_intervals(
                optics, samples, near[:neighbours], turn, tilt, wide, tall, ends, whose
            )
            framed[:] = 0
            size = reachable = best_size = 0
            opened, best_pan, next_emission, is_rising = 0.0, 0.0, -math.inf, False
            order = np.argsort(ends[:events])
            for position in range(events + 1):
                at = ends[order[position]] if position < events else math.inf
                # Of peaks very close together, only the highest is kept.
                if best_size and at > next_emission:
                    if found == len(views):
                        views = np.concatenate((views, views))
                        sets = np.concatenate((sets, sets))
                    kept = _insert_if_maximal(best, views, sets, first, found)
                    if kept >= 0:
                        views[kept] = samples.azimuth[anchor] + best_pan, tilt, focal
                        found = kept + 1
                    best_size = 0
                if position == events:
                    break
                sample = whose[order[position]] >> 1
                is_start = whose[order[position]] & 1
                has_anchor = framed[anchor >> 6] >> np.uint64(anchor & 63) & _ONE
                if not is_start and is_rising and reachable and has_anchor and size > best_size:
                    if not best_size:
                        next_emission = at + 2 * half_pan / max_pans
                    best_size, best_pan = size, (opened + at) / 2
                    for word in range(words):
                        best[word] = framed[word]
                is_rising, opened = is_start == 1, at
                if sample == count:
                    reachable += 2 * is_start - 1
                else:
                    framed[sample >> 6] ^= _ONE << np.uint64(sample & 63)
                    size += 2 * is_start - 1
    return views[:found], sets[:found]


@njit(cache=True)
def _find_neighbours(
    samples: Bearings, anchor: int, corner: float, near: Ints, turn: Floats
) -> int:
    """The anchor first, then the samples that its zoom resolves and that could share a picture."""
    azimuth, elevation, sine, cosine, focal = samples
    span = 2 * math.atan(corner)
    near[0], turn[0], count = anchor, 0.0, 1
    for sample in range(len(focal)):
        if focal[sample] > focal[anchor]:
            break
        if sample == anchor or abs(elevation[sample] - elevation[anchor]) > span:
            continue
        offset = (azimuth[sample] - azimuth[anchor] + math.pi) % math.tau - math.pi
        alignment = sine[sample] * sine[anchor] + cosine[sample] * cosine[anchor] * math.cos(offset)
        if alignment >= math.cos(span):
            near[count], turn[count] = sample, offset
            count += 1
    return count


@njit(cache=True)
def _tilts(
    optics: Optics, samples: Bearings, near: Ints, half_pan: float, half_tilt: float, most: int
) -> Floats:
    """Tilts that put a neighbour on the top edge, in the middle or at a corner of it."""
    level = samples.elevation[near[0]]
    # The edges curve in pan and tilt, so the range reaches 30% past half of the picture.
    low = max(level - 1.3 * half_tilt, optics.tilt_low)
    high = min(level + 1.3 * half_tilt, optics.tilt_high)
    if low > high:
        return np.empty(0)
    # Each slot keeps its highest tilt, which also frames the samples of its lower ones.
    slots = np.full(most + 1, -math.inf)
    slots[most] = min(max(level, low), high)
    for sample in near:
        top = samples.elevation[sample]
        if top < level - 0.3 * half_tilt:
            continue
        at_corner = math.atan2(samples.sine[sample], samples.cosine[sample] * math.cos(half_pan))
        for edge in (top, at_corner):
            tilt = min(max(edge - half_tilt + _SLACK, low), high)
            slot = min(int((tilt - low) / (high - low + 1e-12) * most), most - 1)
            slots[slot] = max(slots[slot], tilt)
    return slots[slots > -math.inf]


@njit(cache=True)
def _pan_intervals(
    optics: Optics,
    samples: Bearings,
    near: Ints,
    turn: Floats,
    tilt: float,
    wide: float,
    tall: float,
    ends: Floats,
    whose: Ints,
) -> int:
    """Write the pans, from the anchor, between which each sample is framed, and the pan limits."""
    cos_tilt, sin_tilt = math.cos(tilt), math.sin(tilt)
    lean = math.atan(wide * cos_tilt)
    stretch = math.hypot(1, wide * cos_tilt)
    events, window = 0, math.pi
    for index, sample in enumerate(near):
        sine, cosine = samples.sine[sample], max(samples.cosine[sample], 1e-12)
        # The top and the bottom edge each bound the cosine of the pan offset.
        least, most = -1.0, 1.0
        for side in (-1.0, 1.0):
            slope = cosine * (tall * cos_tilt + side * sin_tilt)
            level = sine * (side * cos_tilt - tall * sin_tilt)
            if slope > 0:
                least = max(least, level / slope)
            elif slope < 0:
                most = min(most, level / slope)
            elif level > 0:
                least = 2.0
        ratio = wide * sine * sin_tilt / (cosine * stretch)
        if least <= most and ratio >= -1:
            inner = math.acos(most) if most < 1 else 0.0
            outer = math.acos(least) if least > -1 else math.pi
            # The sides cut out a band of offsets. Beyond it lies what is past straight down.
            cut = math.asin(ratio) if ratio < 1 else math.pi / 2
            bands = ((inner, min(outer, lean + cut)), (max(inner, lean + math.pi - cut), outer))
            if index == 0:
                window = outer if bands[1][0] < outer else bands[0][1]
            for low, high in bands:
                if low < high:
                    low, centre = low + 1e-12 * (low > 0), turn[index]
                    if low > 0:
                        events = _add(
                            centre - high, centre - low, window, sample, ends, whose, events
                        )
                    low = low if low > 0 else -high
                    events = _add(centre + low, centre + high, window, sample, ends, whose, events)
        if not events:
            return 0
    start = (optics.pan_low - samples.azimuth[near[0]] + math.pi) % math.tau - math.pi
    end = start + max(optics.pan_high - optics.pan_low, 1e-9)
    return _add(start, end, window, len(samples.focal), ends, whose, events)


@njit(cache=True, inline="always")
def _add(
    start: float, end: float, window: float, item: int, ends: Floats, whose: Ints, events: int
) -> int:
    for shift in (-math.tau, 0.0, math.tau):
        low = max(start + shift, -window)
        high = min(end + shift - 1e-13, window)
        if low < high:
            ends[events], ends[events + 1] = low, high
            whose[events], whose[events + 1] = 2 * item + 1, 2 * item
            events += 2
    return events


@njit(cache=True, inline="always")
def _is_within(inner: Words, outer: Words) -> bool:
    for word in range(len(inner)):  # noqa: SIM110 (Numba has no generators)
        if inner[word] & ~outer[word]:
            return False
    return True


@njit(cache=True)
def _insert_if_maximal(new: Words, views: Floats, sets: Words, first: int, last: int) -> int:
    """Drop the sets from `first` on that `new` contains, and append it. Returns its row, or -1."""
    for row in range(last - 1, first - 1, -1):
        if _is_within(new, sets[row]):
            return -1
    for row in range(last - 1, first - 1, -1):
        if _is_within(sets[row], new):
            last -= 1
            views[row] = views[last, 0], views[last, 1], views[last, 2]
            for word in range(len(new)):
                sets[row, word] = sets[last, word]
    for word in range(len(new)):
        sets[last, word] = new[word]
    return last


@njit(cache=True, nogil=True)
def undominated(sets: Words, sizes: Ints, furthest: Ints) -> Ints:
    """Rows that lie within no other row. `furthest` is one member of each."""
    kept = np.empty(len(sets), np.int64)
    count = 0
    for row in np.argsort(-sizes.astype(np.float64)):
        word, bit = furthest[row] >> 6, _ONE << np.uint64(furthest[row] & 63)
        for index in range(count):
            if sets[kept[index], word] & bit and _is_within(sets[row], sets[kept[index]]):
                break
        else:
            kept[count] = row
            count += 1
    return kept[:count]
