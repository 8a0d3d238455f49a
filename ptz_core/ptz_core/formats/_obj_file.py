"""Reads the faces of a Wavefront OBJ file.

trimesh counts negative indices from the end of the file, and fans out faces that are not convex.
"""

from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.geometry.solids import triangulate

_MAX_CORNERS = 1000
_MAX_CONCAVE_CORNERS = 50_000  # of all faces that are not convex, since these take long to cut


def obj_triangles(text: str, path: Path, max_triangles: int) -> Floats:
    """The triangles (n, 3, 3) of an OBJ file's text."""
    vertices: list[list[float]] = []
    faces: dict[int, list[list[int]]] = {}  # by their number of corners
    furthest, count, pending = (0, 0), 0, ""
    for line, content in enumerate(text.split("\n"), start=1):
        content = pending + content.partition("#")[0].rstrip()
        pending = content[:-1] + " " if content.endswith("\\") and len(content) < 10**5 else ""
        keyword, *words = ([] if pending else content.split()) or [""]
        if keyword in ("v", "V"):
            vertices.append(vertex(words, path, line))
        elif keyword in ("f", "F", "fo"):
            face = _face(words, len(vertices), path, line)
            faces.setdefault(len(face), []).append(face)
            furthest, count = max(furthest, (max(face), line)), count + len(face) - 2
            if count > max_triangles:
                raise InputError(f"has more than the limit of {max_triangles:,} triangles", path)
        elif keyword == "surf":
            caution("its curved surfaces are left out; export them as polygons", path)
    if faces and furthest[0] >= len(vertices):
        cause = f"names vertex {furthest[0] + 1}, but the file has only {len(vertices)}"
        raise InputError(cause, path, furthest[1])
    corners = np.array(vertices)
    groups = [_cut(corners[group], path) for group in faces.values()]
    return np.concatenate([np.empty((0, 3, 3)), *groups])


def vertex(words: list[str], path: Path, line: int) -> list[float]:
    """The x, y and z that the first three words give."""
    try:
        x, y, z = (float(word.replace(",", ".")) for word in words[:3])
        if abs(x) + abs(y) + abs(z) <= 1e9:
            return [x, y, z]
    except ValueError:
        pass
    raise InputError("a vertex needs three finite numbers below 1e9", path, line)


def _face(words: list[str], vertices_so_far: int, path: Path, line: int) -> list[int]:
    if not 3 <= len(words) <= _MAX_CORNERS:
        raise InputError(f"a face needs 3 to {_MAX_CORNERS:,} corners", path, line)
    try:
        numbers = [int(word.partition("/")[0]) for word in words]
    except ValueError:
        raise InputError("a face's corners must be whole numbers", path, line) from None
    face = [number - 1 if number >= 0 else vertices_so_far + number for number in numbers]
    if min(face) < 0:
        raise InputError("a face names a vertex before the first, which is 1", path, line)
    return face


def _cut(polygons: Floats, path: Path) -> Floats:
    """Triangles of polygons (n, corners, 3), each facing as its polygon does."""
    spokes = polygons[:, 1:] - polygons[:, :1]
    areas = np.cross(spokes[:, :-1], spokes[:, 1:])
    normals = areas.sum(axis=1)
    can_fan = (np.einsum("nki,ni->nk", areas, normals) >= 0).all(axis=1)
    fan = [[0, corner, corner + 1] for corner in range(1, polygons.shape[1] - 1)]
    if (~can_fan).sum() * polygons.shape[1] > _MAX_CONCAVE_CORNERS:
        raise InputError("has too many faces that are not convex; export it as triangles", path)
    parts = [polygons[can_fan][:, fan].reshape(-1, 3, 3)]
    for polygon, normal in zip(polygons[~can_fan], normals[~can_fan], strict=True):
        # Seen along the nearest axis, the face keeps its shape and runs counter-clockwise.
        axis = int(np.abs(normal).argmax())
        plane = [(axis + 1) % 3, (axis + 2) % 3][:: 1 if normal[axis] > 0 else -1]
        parts.append(triangulate(np.column_stack([polygon[:, plane], polygon]))[..., 2:])
    return np.concatenate(parts)
