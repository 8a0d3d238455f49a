"""The paper's discrete world: floor cells, camera states, and the cells that each observes."""

import math

import numpy as np
import shapely
from scipy import sparse

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

MAX_CELLS = 50_000
_USUAL_CELLS = 3000
_MAX_WORK = 3e7  # views tried × cells in sight, for one camera


class Cells:
    """Square cells over the floor's bounds, `size` metres wide; a size of 0 suits the site."""

    def __init__(self, site: Site, size: float) -> None:
        self.corner, far_corner = np.reshape(site.floor.bounds, (2, 2))
        extent = far_corner - self.corner
        self.size = size or max(math.sqrt(extent.prod() / _USUAL_CELLS), 0.25)
        self.shape = tuple(np.ceil(extent / self.size - 1e-9).astype(int).tolist())
        if math.prod(self.shape) > MAX_CELLS:
            raise InputError(f"gives more than {MAX_CELLS:,} cells", key="cell")
        self.centres = self.corner + (np.indices(self.shape).reshape(2, -1).T + 0.5) * self.size
        self.on_floor = shapely.contains_xy(site.walkable, *self.centres.T)

    def index_of(self, positions: Floats) -> Ints:
        """The cell of each floor position (..., 2), or the nearest at the edge."""
        cells = ((positions - self.corner) // self.size).astype(np.int64)
        return np.asarray(np.ravel_multi_index((cells[..., 0], cells[..., 1]), self.shape, "clip"))


class CameraStates:
    """A camera's discrete `views`, and for each a row of `fov`: the paper's fov(c)."""

    def __init__(self, site: Site, camera: Camera, cells: Cells, count: int) -> None:
        needs, model = site.requirements, camera.model
        points = needs.points_at(cells.centres)
        usable = np.flatnonzero(cells.on_floor & needs.can_show(camera, cells.centres))
        usable = usable[site.sight.is_clear(camera.position, points[usable])]
        only_pans = model.tilt.low == model.tilt.high and model.zoom.low == model.zoom.high
        if count and only_pans:  # as in the paper's figure 2
            pans = np.linspace(model.pan.low, model.pan.high, count, endpoint=not model.pan_wraps)
            views = np.column_stack([pans, *np.tile(camera.home[1:], (count, 1)).T])
        else:
            views = _lattice(camera, needs.aim(camera, cells.centres[usable]))

        parts = np.array_split(views, len(views) // 200 + 1)
        framed = sparse.vstack(
            [
                sparse.csr_matrix(needs.shows(camera, p[:, None], cells.centres[usable]))
                for p in parts
            ]
        ).tocsr()
        rows = (np.ones(framed.nnz, np.float32), usable[framed.indices], framed.indptr)
        self.views = views
        self.fov = sparse.csr_matrix(rows, (len(views), len(points)))
        if count and not only_pans:
            kept = self.spanning(count)
            self.views, self.fov = self.views[kept], self.fov[kept]

    def spanning(self, most: int) -> Ints:
        """A few states that between them observe most of what any does, in order of pan."""
        left, kept = np.ones(self.fov.shape[1], np.float32), list[int]()
        enough = 0.02 * len(np.unique(self.fov.indices))
        while len(kept) < most:
            gains = self.fov @ left
            if kept and gains.max() <= enough:
                break
            kept.append(int(gains.argmax()))
            left[self.fov[kept[-1]].indices] = 0
        return np.array(sorted(kept, key=lambda state: self.views[state, 0]))


def _lattice(camera: Camera, aims: Floats) -> Floats:
    """Views a fixed share of the picture apart, at zooms a fixed ratio apart."""
    if not len(aims):
        return np.array([camera.home])
    model, fineness = camera.model, 6.0
    while True:
        zoom_step = 0.8 / fineness
        level = np.ceil(np.log(aims[:, 2] / model.zoom.low) / zoom_step)
        focal = np.minimum(model.zoom.low * np.exp(level * zoom_step), model.zoom.high)
        steps = 2 * np.arctan(np.divide(model.sensor_mm, 2 * focal[:, None])) / fineness
        # The cell that sets the zoom may sit anywhere from the bottom to the top of the picture.
        shifts = np.arange(-round(fineness / 2), round(fineness / 2) + 1)[:, None, None] * [0, 1]
        angles = (np.round(aims[:, :2] / steps) + shifts) * steps
        views = np.concatenate(
            [angles, np.broadcast_to(focal[:, None], (*angles.shape[:2], 1))], axis=2
        )
        views = np.unique(model.clamp(views.reshape(-1, 3)), axis=0)
        if len(views) * len(aims) <= _MAX_WORK or fineness <= 1:
            return views
        fineness /= 1.3
