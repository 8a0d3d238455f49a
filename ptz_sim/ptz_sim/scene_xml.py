"""The MuJoCo model of a site. It holds numbers only, never a user's text."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ptz_core.arrays import Floats, Image
from ptz_core.sites.site import Site
from ptz_sim._models.catalogue import fur_places, model_called, models_of
from ptz_sim._scenery import Surface, horizon_of, picture_of, site_centre, surfaces_of
from ptz_sim._textures import FUR

__all__ = ["mesh_name", "scene_xml", "site_centre"]


def scene_xml(site: Site, width: int, height: int, surfaces: Sequence[Surface] = ()) -> str:
    """The model's XML, with room for pictures of that many pixels.

    Each surface has a texture of its own name and size, in one colour until it is filled in.
    """
    surfaces = surfaces or surfaces_of(site)
    geoms = "".join(f'<geom type="mesh" mesh="{s.name}" material="{s.name}"/>' for s in surfaces)
    link = '<inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>'
    return f"""
<mujoco>
  <statistic extent="1"/>
  <visual>
    <global offwidth="{width}" offheight="{height}"/>
    <quality offsamples="0" shadowsize="0" numslices="10" numstacks="4" numquads="1"/>
    <map znear="0.05" zfar="{2 * horizon_of(site)}"/>
    <headlight ambient="0.72 0.72 0.72" diffuse="0 0 0" specular="0 0 0"/>
  </visual>
  <default><geom contype="0" conaffinity="0"/></default>
  <asset>{"".join(map(_assets, surfaces))}{_figure_assets(site)}</asset>
  <worldbody>
    <light directional="true" dir="0.3 0.5 -0.8" diffuse="0.38 0.38 0.38" specular=".5 .5 .5"
           castshadow="false"/>
    {geoms}
    <body name="mount" mocap="true">
      <body><joint name="pan" axis="0 0 1"/>{link}
        <body><joint name="tilt" axis="0 -1 0"/>{link}
          <camera xyaxes="0 -1 0 0 0 1" sensorsize="1 1" focal="1 1" resolution="1 1"/>
        </body>
      </body>
    </body>
  </worldbody>
</mujoco>"""


def _assets(surface: Surface) -> str:
    # MuJoCo wants four vertices in a mesh, so a lone triangle is given twice.
    rows = slice(None) if len(surface.triangles) > 1 else [0, 0]
    normals = np.repeat(surface.normals[rows], 3, axis=0)
    mesh = _mesh(surface.name, surface.triangles[rows], normals, surface.uv[rows])
    return _material(surface.name, surface.texture, surface.is_lit) + mesh


def mesh_name(model: str, bone: int, material: str) -> str:
    """What a mesh of a figure is called in the XML."""
    return f"{model}_{bone}_{material}"


def _figure_assets(site: Site) -> str:
    """The meshes of the site's classes, and the last texture, `fur`."""
    models = sorted({model for target in site.targets.values() for model in models_of(target)})
    return _material("fur", picture_of(FUR)) + "".join(
        _mesh(mesh_name(model, *key), triangles, normals, fur_places(triangles))
        for model in models
        for key, (triangles, normals) in model_called(model)[1].items()
    )


def _material(name: str, texture: Image, is_lit: bool = True) -> str:
    (height, width, _), colour = texture.shape, texture[::16, ::16].mean(axis=(0, 1)) / 255
    return (
        f'<texture name="{name}" type="2d" builtin="flat" width="{width}" height="{height}" '
        f'rgb1="{_numbers(colour)}"/>'
        f'<material name="{name}" texture="{name}" specular="0" emission="{int(not is_lit)}"/>'
    )


def _mesh(name: str, triangles: Floats, normals: Floats, uv: Floats) -> str:
    return (
        f'<mesh name="{name}" inertia="shell" vertex="{_numbers(triangles)}" '
        f'normal="{_numbers(normals)}" texcoord="{_numbers(uv)}" '
        f'face="{_numbers(np.arange(3 * len(triangles)))}"/>'
    )


def _numbers(values: ArrayLike) -> str:
    return " ".join(f"{value:.9g}" for value in np.ravel(values).tolist())
