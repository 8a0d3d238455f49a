"""The sums over cells that the laws need, for one camera at a time.

Both sensing models have the form

    quality = scale × (direction · axis − cos α) × (near − slope × distance) × radial

inside the cone and the range, where `radial` holds all that does not change as the camera turns.
`rises` are the grid's. For level ground they are None, and Numba compiles kernels without them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptz_core.arrays import Floats, Ints
from ptz_core.kernels import njit
from ptz_planner.cover.grid import ACROSS, ALONG, TILE, Field

Owners = NDArray[np.int32]

_FAST = {"reassoc", "contract", "arcp", "nsz", "nnan", "afn"}
_ZERO, _TINY = np.float32(0), np.float32(1e-12)


class Surroundings(NamedTuple):
    """The tiles that one camera could cover."""

    tiles: Ints
    offsets: Field  # (tiles, 5): x, y, z from the camera; the distance; cosine of the tile's angle
    radial: Field
    cell: np.float32


@njit(cache=True, inline="always")
def _may_touch(offsets: Field, row: int, cone: Field) -> bool:
    """Whether any of the tile can be inside the cone."""
    cos_tile, cos_cone = offsets[row, 4], cone[3]
    along = offsets[row, 0] * cone[0] + offsets[row, 1] * cone[1] + offsets[row, 2] * cone[2]
    widest = cos_cone * cos_tile - math.sqrt((1 - cos_cone * cos_cone) * (1 - cos_tile * cos_tile))
    return cos_tile <= 0 or along >= widest * offsets[row, 3]


@njit(cache=True, inline="always")
def _quality(
    x: np.float32, y: np.float32, z: np.float32, cone: tuple[np.float32, ...]
) -> np.float32:
    """`cone` is the axis, cos α, scale, near and slope. Masked by cone and range, not by sign."""
    distance = np.sqrt(x * x + y * y + z * z) + _TINY
    perspective = (x * cone[0] + y * cone[1] + z * cone[2]) / distance - cone[3]
    return cone[4] * max(perspective, _ZERO) * max(cone[5] - cone[6] * distance, _ZERO)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def claim_cells(
    around: Surroundings,
    cone: Field,
    camera: int,
    best: Field,
    owners: Owners,
    rises: Field | None = None,
) -> None:
    """Give the camera every cell that it sees better than those before it: equation 8."""
    tiles, offsets, radial, cell = around
    shape = (cone[0], cone[1], cone[2], cone[3], cone[4], cone[5], cone[6])
    label = np.int32(camera)
    for row in range(len(tiles)):
        if _may_touch(offsets, row, cone):
            tile = tiles[row]
            x = offsets[row, 0]
            y = offsets[row, 1]
            z = offsets[row, 2]
            for k in range(TILE):
                up = z if rises is None else z + rises[tile, k]
                value = radial[row, k] * _quality(
                    x + ACROSS[k] * cell, y + ALONG[k] * cell, up, shape
                )
                owners[tile, k] = label if value > best[tile, k] else owners[tile, k]
                best[tile, k] = max(value, best[tile, k])


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def cell_moments(
    around: Surroundings,
    cone: Field,
    camera: int,
    owners: Owners,
    mass: Field,
    sums: Floats,
    rises: Field | None = None,
) -> None:
    """Over the camera's cell: mass, mass × direction (3), mass × distance, mass × offset (3)."""
    tiles, offsets, radial, cell = around
    label = np.int32(camera)
    for row in range(len(tiles)):
        if _may_touch(offsets, row, cone):
            tile, z = tiles[row], offsets[row, 2]
            total = toward_x = toward_y = nearness = farness = at_x = at_y = _ZERO
            for k in range(TILE):
                x = offsets[row, 0] + ACROSS[k] * cell
                y = offsets[row, 1] + ALONG[k] * cell
                up = z if rises is None else z + rises[tile, k]
                distance = np.sqrt(x * x + y * y + up * up) + _TINY
                weight = radial[row, k] * mass[tile, k] * np.float32(owners[tile, k] == label)
                per_metre = weight / distance
                total = total + weight
                farness = farness + weight * distance
                nearness = nearness + per_metre
                toward_x, toward_y = toward_x + per_metre * x, toward_y + per_metre * y
                at_x, at_y = at_x + weight * x, at_y + weight * y
                if rises is not None:
                    sums[3] += per_metre * rises[tile, k]
                    sums[7] += weight * rises[tile, k]
            parts = (total, toward_x, toward_y, nearness * z, farness, at_x, at_y, total * z)
            for index in range(8):
                sums[index] += parts[index]


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def gains_over(
    around: Surroundings, cones: Field, others: Field, mass: Field, rises: Field | None = None
) -> Floats:
    """What the camera would add, with each cone, to the quality that the others give."""
    tiles, offsets, radial, cell = around
    gains = np.zeros(len(cones))
    for index, cone in enumerate(cones):
        shape = (cone[0], cone[1], cone[2], cone[3], cone[4], cone[5], cone[6])
        for row in range(len(tiles)):
            if _may_touch(offsets, row, cone):
                tile = tiles[row]
                x = offsets[row, 0]
                y = offsets[row, 1]
                z = offsets[row, 2]
                total = _ZERO
                for k in range(TILE):
                    up = z if rises is None else z + rises[tile, k]
                    value = radial[row, k] * _quality(
                        x + ACROSS[k] * cell, y + ALONG[k] * cell, up, shape
                    )
                    total += max(value - others[tile, k], _ZERO) * mass[tile, k]
                gains[index] += total
    return gains
