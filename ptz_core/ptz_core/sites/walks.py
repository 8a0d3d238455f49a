"""Walks between points of interest, by the shortest way around walls."""

import math

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.sites.site import Site

_MAX_NODES = 150_000
_RANDOM_POINTS = 20
_LEGS = 3
_TRAFFIC_WALKS = 4000
# Knight's moves keep routes within 3% of straight.
_MOVES = ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2))


class Walks:
    """Draws routes through the site's points of interest, or through random places."""

    def __init__(self, site: Site, random: np.random.Generator) -> None:
        self._random, self._radius = random, site.target.radius
        self._nodes, graph = _road_map(site)
        labels = connected_components(graph, directed=False)[1]
        given = np.reshape(site.placement.points_of_interest, (-1, 2))
        if len(given):
            distances = np.linalg.norm(self._nodes - given[:, None], axis=2)
            self._stops = self._ends = distances.argmin(axis=1)
            stranded = (distances.min(axis=1) > 1) | (labels[self._stops] != labels[self._stops[0]])
            for x, y in given[stranded]:
                cause = f"({x:g}, {y:g}) cannot be walked to from the first"
                raise InputError(cause, site.path, key="placement.points_of_interest")
        else:
            self._ends = np.flatnonzero(labels == np.bincount(labels).argmax())
            self._stops = random.choice(self._ends, _RANDOM_POINTS)
        self._stops = np.unique(self._stops)
        if len(self._stops) < 2:
            raise InputError("walks need two places to go between", site.path, key="placement")
        self._previous = dijkstra(graph, False, self._stops, return_predecessors=True)[1]

    def draw(self, stride: float) -> Floats:
        """One walk through a few points of interest, as positions a stride apart."""
        stop = int(self._random.integers(len(self._stops)))
        route = [self._stops[stop]]
        for _ in range(_LEGS):
            stop = (stop + int(self._random.integers(1, len(self._stops)))) % len(self._stops)
            while route[-1] != self._stops[stop]:
                route.append(self._previous[stop, route[-1]])
        corners = self._nodes[route]
        walked = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
        marks = np.arange(0, walked[-1], stride)
        return np.column_stack([np.interp(marks, walked, axis) for axis in corners.T])

    def places(self, count: int) -> Floats:
        """Random places (count, 2), as likely as people are to walk there.

        Without points of interest, walks join any two places, not only the few of `draw`.
        """
        random, nodes = self._random, self._nodes
        stops = random.integers(len(self._stops), size=_TRAFFIC_WALKS)
        route = [random.choice(self._ends, _TRAFFIC_WALKS)]
        while ((previous := self._previous[stops, route[-1]]) >= 0).any():
            route.append(np.where(previous >= 0, previous, route[-1]))
        corners = np.array(route)
        lengths = np.linalg.norm(np.diff(nodes[corners], axis=0), axis=2)
        # The half of each walk that is nearer its stop would crowd the stops' surroundings.
        lengths *= np.cumsum(lengths, axis=0) - lengths <= lengths.sum(axis=0) / 2
        drawn = random.choice(corners[:-1].ravel(), count, p=lengths.ravel() / lengths.sum())
        return nodes[drawn] + random.uniform(-1, 1, (count, 2)) * self._radius / math.sqrt(2)


def _road_map(site: Site) -> tuple[Floats, sparse.csr_matrix]:
    area = site.walkable.buffer(-site.target.radius, join_style="mitre")
    if area.is_empty:
        raise InputError("the floor has no room for a walker", site.path)
    shapely.prepare(area)
    low, high = np.reshape(area.bounds, (2, 2))
    cell = max(math.sqrt((high - low).prod() / _MAX_NODES), 0.15)  # metres
    shape = tuple(((high - low) // cell + 1).astype(int))
    grid = low + (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * cell
    is_free = shapely.contains_xy(area, grid[..., 0], grid[..., 1])
    if not is_free.any():
        raise InputError("the floor has no room for a walker", site.path)
    numbers = np.where(is_free, np.cumsum(is_free).reshape(shape) - 1, -1)
    index = np.pad(numbers, 2, constant_values=-1)  # so that no move leaves the grid
    cells, nodes = np.argwhere(is_free) + 2, grid[is_free]
    ends = np.concatenate([index[tuple((cells + move).T)] for move in _MOVES])
    starts = np.tile(np.arange(len(nodes)), len(_MOVES))[ends >= 0]
    ends = ends[ends >= 0]
    if cell * math.sqrt(5) >= 2 * site.target.radius:  # such a step could pass through a thin wall
        shins = site.ground.above(nodes, 0.1)
        is_open = site.barriers.is_clear(shins[starts], shins[ends])
        starts, ends = starts[is_open], ends[is_open]
    lengths = np.linalg.norm(nodes[starts] - nodes[ends], axis=1)
    return nodes, sparse.csr_matrix((lengths, (starts, ends)), (len(nodes),) * 2)
