"""The views that the solvers choose from."""

import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.sites.site import Site
from ptz_planner.dispatch.view_fitting import Bearings, Optics, fit_views, undominated
from ptz_planner.dispatch.visibility import Surface
from ptz_planner.progress import Progress

# A camera that sees few samples is fitted exhaustively. For one that sees many, these rules of
# thumb bound the work.
_MAX_TILTS, _MAX_PANS = 24, 200
_WORK = 6e6  # anchors × tilts × samples
_MAX_ENTRIES = 3e7  # views × samples in them, over all cameras


@dataclass(frozen=True, eq=False)
class Candidates:
    """Views (n, 3) that a plan may use, and the samples that each covers."""

    cameras: Ints  # of each view, ascending
    views: Floats
    covers: sparse.csr_matrix  # views × samples

    def only(self, keep: Bools) -> "Candidates":
        """The candidates that the mask keeps."""
        return Candidates(self.cameras[keep], self.views[keep], self.covers[keep])


def fit_candidates(
    site: Site,
    surface: Surface,
    cameras: Sequence[Camera],
    sighted: Sequence[Ints],
    margin: float,
    progress: Progress,
    aim_doubts: Sequence[float] = (),
) -> Candidates:
    """Each camera's best views of its `sighted` samples, with `margin` radians to spare.

    `aim_doubts` has each camera's `Margins.aim`.
    """
    quota = _MAX_ENTRIES / max(sum(len(samples) > 0 for samples in sighted), 1)

    def fit(index: int) -> tuple[Floats, Ints, Ints]:
        work = _WORK if progress.remaining else _WORK / 100
        points = surface.points[sighted[index]]
        optics = optics_of(cameras[index], margin, aim_doubts[index] if aim_doubts else 0.0)
        views, framed = _fit_camera(site, cameras[index], points, optics, work, quota)
        return views, framed.sum(axis=1), sighted[index][np.nonzero(framed)[1]]

    parts = [(np.empty((0, 3)), np.empty(0, np.int64), np.empty(0, np.int64))]
    pool = ThreadPoolExecutor(len(os.sched_getaffinity(0)))
    try:
        for part in pool.map(fit, range(len(cameras))):
            progress.report(f"fitting views: camera {len(parts)} of {len(cameras)}")
            parts.append(part)
    finally:
        pool.shutdown(cancel_futures=True)
    owners = np.repeat(np.arange(len(cameras)), [len(part[0]) for part in parts[1:]])
    views, sizes, members = map(np.concatenate, zip(*parts, strict=True))
    rows = (np.ones(len(members), np.int8), members, np.append(0, np.cumsum(sizes)))
    return Candidates(owners, views, sparse.csr_matrix(rows, (len(views), len(surface.points))))


def optics_of(camera: Camera, margin: float, doubt: float = 0.0) -> Optics:
    """A camera's sensor and limits, for compiled code. `margin` and `doubt` are in radians."""
    model = camera.model
    limits = (model.pan.low, model.pan.high, model.tilt.low, model.tilt.high)
    return Optics(model.sensor_mm[0] / 2, model.sensor_mm[1] / 2, *limits, margin, doubt)


def _fit_camera(
    site: Site, camera: Camera, points: Floats, optics: Optics, work: float, quota: float
) -> tuple[Floats, np.ndarray]:
    """The camera's undominated views, and which of the points each frames."""
    if not len(points):
        return np.empty((0, 3)), np.empty((0, 0), bool)
    x, y, z = camera.to_mount(points).T
    level, zoom = np.hypot(x, y), camera.model.zoom
    needed = np.hypot(level, z) / camera.model.reach(1.0, site.requirements.pixels_per_metre)
    order = np.argsort(needed, kind="stable")
    elevation = np.arctan2(z, level)[order]
    focal = np.clip(needed[order] * (1 + 1e-9), zoom.low, zoom.high)
    samples = Bearings(
        np.arctan2(y, x)[order], elevation, np.sin(elevation), np.cos(elevation), focal
    )

    # Plan on 6 tilts for each anchor, and on views that hold a quarter of the samples.
    most_anchors = max(int(min(work / (6 * len(points)), quota / len(points) * 4)), 40)
    anchors = _spread_anchors(samples, camera.model.sensor_mm[1], most_anchors)
    tilts = int(np.clip(work / (len(anchors) * len(points)), 3, _MAX_TILTS))
    pans = _MAX_PANS if tilts == _MAX_TILTS else 2 * tilts
    found = []
    for upright, flip in _ways_to_face(optics):
        views, sets = fit_views(upright, samples, anchors, tilts, pans)
        if flip:
            views[:, 0], views[:, 1] = views[:, 0] - math.pi, flip - views[:, 1]
        found.append((views, sets))
    views, sets = map(np.concatenate, zip(*found, strict=True))

    framed = np.unpackbits(sets.view(np.uint8), axis=1, count=len(points), bitorder="little")
    sizes = framed.sum(axis=1, dtype=np.int64)
    kept = undominated(sets, sizes, len(points) - 1 - framed[:, ::-1].argmax(axis=1))
    kept = kept[:: max(math.ceil(sizes[kept].sum() / quota), 1)]
    return camera.model.clamp(views[kept]), framed[kept][:, np.argsort(order)].astype(bool)


def _ways_to_face(optics: Optics) -> Iterator[tuple[Optics, float]]:
    """A head tilted past the vertical frames what an upright one, panned half a turn, would."""
    for flip in (0.0, math.pi, -math.pi):
        low, high = optics.tilt_low, optics.tilt_high
        low, high = (flip - high, flip - low) if flip else (low, high)
        if not flip or (low < math.pi / 2 - 1e-9 and high > 1e-9 - math.pi / 2):
            upright = optics._replace(
                pan_low=optics.pan_low + abs(flip),
                pan_high=optics.pan_high + abs(flip),
                tilt_low=max(low, -math.pi / 2),
                tilt_high=min(high, math.pi / 2),
            )
            yield upright, flip


def _spread_anchors(samples: Bearings, sensor_height: float, most: int) -> Ints:
    """The furthest sample of each cell of direction and zoom, with cells just large enough."""
    anchors, cell = np.arange(len(samples.focal)), 0.02
    while len(anchors) > most and cell < 100:
        zoom = np.ceil(np.log(samples.focal) / (cell / 4))
        size = cell * sensor_height / np.exp(zoom * cell / 4)
        keys = zoom + 1e4 * (samples.azimuth // size) + 1e9 * (samples.elevation // size)
        anchors = np.sort(len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1])
        cell *= 1.3
    return anchors
