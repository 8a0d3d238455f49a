"""Reads STL, OBJ and glTF files as triangles."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.errors import InputError, MissingDependency
from ptz_core.formats.files import read_bytes, read_text
from ptz_core.geometry.surface_samples import area_vectors

MAX_MEGABYTES = 100
MAX_TRIANGLES = 500_000

_KINDS = ("stl", "obj", "gltf", "glb")


def read_mesh(path: Path) -> Floats:
    """Triangles (n, 3, 3) with z up."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise InputError(f"a mesh must be one of {', '.join(_KINDS)}", path)
    try:
        import trimesh
    except ImportError:
        raise MissingDependency("reading meshes needs trimesh: pip install trimesh") from None

    content = read_bytes(path, MAX_MEGABYTES)
    is_binary_stl = len(content) == 84 + 50 * int.from_bytes(content[80:84], "little")
    try:
        if kind in ("obj", "gltf") or (kind == "stl" and not is_binary_stl):
            content = read_text(path, MAX_MEGABYTES).encode()
        mesh: Any = trimesh.load(
            io.BytesIO(content),
            file_type=kind,
            resolver=trimesh.resolvers.FilePathResolver(str(path)),
            force="mesh",
            process=False,
            skip_materials=True,
        )
        triangles = np.array(mesh.triangles, dtype=float).reshape(-1, 3, 3)
    except Exception:  # trimesh raises whatever its parser happened to meet
        raise InputError(f"is damaged, cut short or not a {kind.upper()} mesh", path) from None

    if not len(triangles):
        raise InputError("holds no triangles", path)
    if len(triangles) > MAX_TRIANGLES:
        raise InputError(f"has more than the limit of {MAX_TRIANGLES:,} triangles", path)
    if not (np.abs(triangles) <= 1e9).all():
        raise InputError("has a vertex that is not a finite number below 1e9", path)
    vectors = area_vectors(triangles)
    if not vectors.any():
        raise InputError("has no surface: every triangle is flat to a line", path)
    # Faces that all look inward give a closed mesh a negative volume.
    is_closed = np.abs(vectors.sum(axis=0)).max() < 1e-6 * np.abs(vectors).sum()
    if is_closed and (vectors * (triangles[:, 0] - triangles[0, 0])).sum() < 0:
        triangles = triangles[:, ::-1]
    if kind in ("gltf", "glb"):  # the format has y up
        triangles = triangles[..., [0, 2, 1]] * [1, -1, 1]
    return triangles
