"""Reads glTF through trimesh, after refusing what trimesh would pass over in silence."""

import io
import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats
from ptz_core.errors import InputError, MissingDependency
from ptz_core.formats.files import read_bytes, read_text

_REFUSED = {
    "KHR_draco_mesh_compression": "Draco compression",
    "EXT_meshopt_compression": "meshopt compression",
    "KHR_meshopt_compression": "meshopt compression",
    "EXT_mesh_gpu_instancing": "GPU instancing",
}
_ONLY_APPEARANCE = re.compile(r"material|texture|light|quantization")
_STRIP, _FAN = 5, 6  # glTF's codes for a primitive's `mode`
_MAX_NODES = 20_000


def gltf_triangles(path: Path, max_megabytes: int, max_triangles: int) -> Floats:
    """With z up. The format itself has y up."""
    try:
        import trimesh
    except ImportError:
        raise MissingDependency("reading glTF needs trimesh: pip install trimesh") from None

    content = read_bytes(path, max_megabytes)
    is_binary = content.startswith(b"glTF")
    if not is_binary:
        content = read_text(path, max_megabytes).encode()
    try:
        end = 20 + int.from_bytes(content[12:16], "little")
        header = json.loads(content[20:end] if is_binary else content)
        _check_features(header, path)
        _check_nodes(header, path, max_triangles)
        uris = [buffer.get("uri", "data:") for buffer in header.get("buffers", [])]
        buffers = {
            uri: read_bytes(path.parent / unquote(uri), max_megabytes)
            for uri in uris
            if not uri.startswith("data:")
        }
        with np.errstate(all="ignore"):
            mesh: Any = trimesh.load(
                io.BytesIO(content),
                file_type="glb" if is_binary else "gltf",
                resolver=buffers,
                force="mesh",
                process=False,
                skip_materials=True,
            )
            triangles = np.array(mesh.triangles, dtype=float).reshape(-1, 3, 3)
            return np.asarray(triangles[..., [0, 2, 1]] * [1, -1, 1])
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"is cut short or not valid JSON: {error.msg}", path, error.lineno
        ) from None
    except Exception:  # trimesh raises whatever its parser happened to meet
        raise InputError("is damaged, cut short or not a glTF mesh", path) from None


def _check_features(header: dict[str, Any], path: Path) -> None:
    def refuse(feature: str) -> InputError:
        return InputError(f"uses {feature}, which cannot be read; export it without", path)

    if not str(header["asset"]["version"]).startswith("2"):
        raise InputError("is not glTF 2.0; export it again in that version", path)
    primitives = [each for mesh in header.get("meshes", []) for each in mesh["primitives"]]
    nodes = header.get("nodes", [])
    used = {name for each in primitives + nodes for name in each.get("extensions", {})}
    required = set(header.get("extensionsRequired", []))
    for name in sorted(required | (used & _REFUSED.keys())):
        if not _ONLY_APPEARANCE.search(name):
            raise refuse(_REFUSED.get(name, f"the extension {name[:60]!r}"))
    for primitive in primitives:
        if primitive.get("mode") == _FAN:
            raise refuse("triangle fans")
        if header["accessors"][primitive["attributes"]["POSITION"]].get("normalized"):
            raise refuse("quantized positions")
        for index in (primitive["attributes"]["POSITION"], primitive.get("indices")):
            if index is not None and "sparse" in header["accessors"][index]:
                raise refuse("sparse accessors")
    if any(each.get("count", 0) > 10**7 for each in header.get("accessors", [])):
        raise InputError("has an accessor with more than the limit of 10,000,000 values", path)
    if any("skin" in node for node in nodes):
        caution("its skeleton is left out, so the mesh stands as it was modelled", path)


def _check_nodes(header: dict[str, Any], path: Path, max_triangles: int) -> None:
    """A few nodes that repeat one mesh, or each other, could otherwise fill the memory."""
    nodes = header.get("nodes", [])
    if len(nodes) > _MAX_NODES:
        raise InputError(f"has more than the limit of {_MAX_NODES:,} nodes", path)
    scenes = header.get("scenes") or [{}]
    waiting, seen, count = list(scenes[header.get("scene", 0)].get("nodes", [])), set(), 0
    while waiting:
        if (index := waiting.pop()) in seen:
            raise InputError("its nodes do not form a tree", path, key=f"nodes[{index}]")
        seen.add(index)
        waiting += nodes[index].get("children", [])
        mesh = header["meshes"][nodes[index]["mesh"]] if "mesh" in nodes[index] else {}
        for primitive in mesh.get("primitives", []):
            corners = primitive.get("indices", primitive["attributes"]["POSITION"])
            per_triangle = 1 if primitive.get("mode") == _STRIP else 3
            count += header["accessors"][corners]["count"] // per_triangle
    if count > max_triangles:
        raise InputError(f"has more than the limit of {max_triangles:,} triangles", path)
    if any("mesh" in node for index, node in enumerate(nodes) if index not in seen):
        caution("only its default scene is read, and other meshes are left out", path)
