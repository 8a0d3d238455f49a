"""Reads STL, OBJ and glTF files as triangles."""

import re
from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats
from ptz_core.errors import InputError
from ptz_core.formats._obj_file import obj_triangles, vertex
from ptz_core.formats.files import read_bytes, read_text
from ptz_core.formats.gltf_file import gltf_triangles
from ptz_core.geometry.surface_samples import area_vectors

MAX_MEGABYTES = 100
MAX_TRIANGLES = 500_000

_KINDS = ("stl", "obj", "gltf", "glb")
_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def read_mesh(path: Path) -> Floats:
    """Triangles (n, 3, 3) with z up, counter-clockwise seen from outside."""
    from ptz_core.geometry._winding import facing_outward  # loads SciPy

    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise InputError(f"a mesh must be one of {', '.join(_KINDS)}; export it as one", path)
    if kind == "stl":
        triangles = _stl_triangles(path)
    elif kind == "obj":
        triangles = obj_triangles(read_text(path, MAX_MEGABYTES), path, MAX_TRIANGLES)
    else:
        triangles = gltf_triangles(path, MAX_MEGABYTES, MAX_TRIANGLES)

    if not len(triangles):
        raise InputError("holds no triangles", path)
    if len(triangles) > MAX_TRIANGLES:
        raise InputError(f"has more than the limit of {MAX_TRIANGLES:,} triangles", path)
    if not (np.abs(triangles) <= 1e9).all():
        raise InputError("has a vertex that is not a finite number below 1e9", path)
    if not area_vectors(triangles).any():
        raise InputError("has no surface: every triangle is flat to a line", path)
    triangles, looks_inward = facing_outward(triangles)
    if looks_inward:
        caution("its faces look inward; if its outside is to be seen, flip its normals", path)
    return triangles


def _stl_triangles(path: Path) -> Floats:
    """A binary file may also start with `solid`, and some writers pad it or give no count."""
    content = read_bytes(path, MAX_MEGABYTES)
    stated = int.from_bytes(content[80:84], "little")
    room, spare = divmod(len(content) - 84, _STL_FACE.itemsize)
    is_text = re.search(rb"(?i)(facet|endsolid)\s", content[:1000].replace(b"\0", b""))
    if is_text and (stated, spare) != (room, 0):
        return _text_stl_triangles(path)
    if not (0 <= stated <= room and (stated or not spare)):
        raise InputError("is cut short or not an STL mesh", path)
    if stated and room > stated + 1 and not spare and any(content[-_STL_FACE.itemsize :]):
        caution(f"its header counts {stated:,} of {room:,} triangles; the rest are left out", path)
    with np.errstate(invalid="ignore"):
        return np.frombuffer(content, _STL_FACE, stated or room, 84)["corners"].astype(float)


def _text_stl_triangles(path: Path) -> Floats:
    text = read_text(path, MAX_MEGABYTES).lower()
    corners: list[list[float]] = []
    in_facet = 0
    for line, content in enumerate(text.split("\n"), start=1):
        words = content.split()
        if words[:1] in (["solid"], ["endsolid"]) and "endloop" not in words:
            continue  # the rest is a name
        for place, word in enumerate(words):
            if word == "vertex":
                corners.append(vertex(words[place + 1 : place + 4], path, line))
                in_facet += 1
            elif word == "endloop":
                if in_facet != 3:
                    raise InputError("a facet needs three vertices", path, line)
                in_facet = 0
    if in_facet or not re.search(r"end ?solid", text[text.rfind("endloop") + 1 :]):
        raise InputError("is cut short: `endsolid` is missing", path, text.count("\n") + 1)
    return np.reshape(corners, (-1, 3, 3))
