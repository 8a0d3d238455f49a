"""Turns a mesh's faces outward, whichever way its author left them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ptz_core.arrays import Bools, Floats, Ints
from ptz_core.geometry.surface_samples import area_vectors

_MAX_PARTS_JUDGED = 5000


def facing_outward(triangles: Floats) -> tuple[Floats, bool]:
    """The triangles, and whether some part still looks inward.

    A part is turned if it is closed, or open only below, where it stands. A bowl or a room is left
    alone, since its inside may be what is meant.
    """
    parts, is_contrary = _parts_of(triangles)
    triangles = np.where(is_contrary[:, None, None], triangles[:, ::-1], triangles)
    vectors, middles = area_vectors(triangles), triangles.mean(axis=1)
    areas = np.linalg.norm(vectors, axis=1)

    def summed(values: Floats) -> Floats:
        return np.column_stack([np.bincount(parts, column) for column in values.T])

    area = np.bincount(parts, areas) + 1e-300
    centres = summed(middles * areas[:, None]) / area[:, None]
    gap = summed(vectors) / area[:, None]  # of inward faces, it points to the opening
    volume = np.bincount(parts, ((middles - centres[parts]) * vectors).sum(axis=1))
    openness = np.linalg.norm(gap, axis=1)  # 1 for a flat sheet, and 0.5 for half a sphere
    is_closed = openness < 1e-6
    is_inward = (volume < -1e-9 * area**1.5) & (openness < 0.7)
    is_turned = is_inward & (is_closed | (gap[:, 2] < -0.9 * openness))

    # What lies within another part, as a cavity does, follows that part.
    low, high = np.full((len(area), 3), np.inf), np.full((len(area), 3), -np.inf)
    np.minimum.at(low, parts, triangles.min(axis=1))
    np.maximum.at(high, parts, triangles.max(axis=1))
    largest = np.argsort(-area)[:_MAX_PARTS_JUDGED]
    for rank, part in enumerate(largest):
        larger = largest[:rank]
        holds = ((low[larger] < low[part]) & (high[part] < high[larger])).all(axis=1)
        if (holders := larger[holds & is_closed[larger]]).size:
            is_turned[part], is_inward[part] = is_turned[holders[0]], False
    turned = np.where(is_turned[parts][:, None, None], triangles[:, ::-1], triangles)
    return turned, bool(area[is_inward & ~is_turned].sum() > 0.25 * area.sum())


def _parts_of(triangles: Floats) -> tuple[Ints, Bools]:
    """Each face's connected part, and which faces disagree with most of their part."""
    count = len(triangles)
    corners = np.ascontiguousarray(triangles.reshape(-1, 3) + 0.0).view("V24").ravel()
    faces = np.unique(corners, return_inverse=True)[1].reshape(-1, 3)
    starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
    edges = np.minimum(starts, ends) * 3 * count + np.maximum(starts, ends)
    order = np.argsort(edges)
    _, first, sharers = np.unique(edges[order], return_index=True, return_counts=True)
    one, other = order[first[sharers == 2]], order[first[sharers == 2] + 1]

    # Each face is in the graph twice, as it is and turned. Neighbours that agree run opposite
    # ways along their edge.
    disagree = (starts[one] == starts[other]) * count
    rows = np.concatenate([one // 3, one // 3 + count])
    columns = np.concatenate([other // 3 + disagree, other // 3 + count - disagree])
    graph = sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), (2 * count,) * 2)
    labels = connected_components(graph, directed=False)[1]
    as_is, turned = labels[:count], labels[count:]
    areas = np.linalg.norm(area_vectors(triangles), axis=1)
    support = np.bincount(as_is, areas, minlength=2 * count)
    is_tied = support[turned] == support[as_is]
    is_contrary = np.where(is_tied, turned < as_is, support[turned] > support[as_is])
    return np.unique(np.minimum(as_is, turned), return_inverse=True)[1], is_contrary
