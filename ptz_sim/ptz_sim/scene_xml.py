"""The MuJoCo model of a site. It holds numbers only, never a user's text."""

import numpy as np
from numpy.typing import ArrayLike
from shapely import Point

from ptz_core.arrays import Floats
from ptz_core.geometry.solids import wall_triangles
from ptz_core.geometry.surface_samples import area_vectors
from ptz_core.sites.site import Site
from ptz_sim.tag_shapes import tag_triangles

_WALL, _OBSTACLE, _OBJECT = "0.80 0.78 0.72 1", "0.50 0.56 0.62 1", "0.80 0.58 0.28 1"


def site_centre(site: Site) -> Floats:
    """The model's origin. OpenGL has single precision, so survey coordinates must be shifted."""
    west, south, east, north = site.floor.bounds
    return np.array([(west + east) / 2, (south + north) / 2, 0.0])


def scene_xml(site: Site, width: int, height: int) -> str:
    """The model's XML, with room for pictures of that many pixels."""
    west, south, east, north = site.floor.bounds
    cameras = [*site.cameras.values(), *site.static_cameras.values()]
    tops = [c.position[2] for c in cameras] + [s.triangles[..., 2].max() for s in site.solids]
    wall_height = max([2.5, *tops]) + 0.5
    # Walls face the floor, and their backs are not drawn, so a camera may stand in one.
    walls = wall_triangles(site.floor, -0.1, wall_height)[:, ::-1]
    groups = [(walls, _WALL)] if site.has_walls else []
    if not site.has_walls:  # the ground goes on, past any camera that stands outside
        margin = 20 + max((site.floor.distance(Point(c.position)) for c in cameras), default=0)
        west, south, east, north = west - margin, south - margin, east + margin, north + margin
    for solids, colour in ((site.obstacles, _OBSTACLE), (site.object_solids, _OBJECT)):
        if solids:
            groups.append((np.concatenate([solid.triangles for solid in solids]), colour))
    if site.tags:
        white, black = zip(*map(tag_triangles, site.tags), strict=True)
        groups += [(np.concatenate(white), "1 1 1 1"), (np.concatenate(black), "0 0 0 1")]
    centre = site_centre(site)
    meshes = "".join(_mesh(f"mesh{n}", group[0] - centre) for n, group in enumerate(groups))
    geoms = "".join(
        f'<geom type="mesh" mesh="mesh{n}" rgba="{colour}"/>'
        for n, (_, colour) in enumerate(groups)
    )
    link = '<inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>'
    return f"""
<mujoco>
  <statistic extent="1"/>
  <visual>
    <global offwidth="{width}" offheight="{height}"/>
    <quality offsamples="0" shadowsize="0" numslices="10" numstacks="4" numquads="1"/>
    <map znear="0.05" zfar="{2 * (east - west + north - south + wall_height)}"/>
    <headlight ambient="0.5 0.5 0.5" diffuse="0 0 0" specular="0 0 0"/>
  </visual>
  <default><geom contype="0" conaffinity="0"/></default>
  <asset>
    <texture name="tiles" type="2d" builtin="checker" width="64" height="64"
             rgb1="0.62 0.62 0.60" rgb2="0.56 0.56 0.55"/>
    <material name="tiles" texture="tiles" texuniform="true" specular="0"/>
    {meshes}
  </asset>
  <worldbody>
    <light directional="true" dir="0.3 0.5 -0.8" diffuse="0.5 0.5 0.5" specular="0 0 0"
           castshadow="false"/>
    <geom type="plane" size="{(east - west) / 2} {(north - south) / 2} 1" material="tiles"/>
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


def _mesh(name: str, triangles: Floats) -> str:
    normals = area_vectors(triangles)
    has_area = np.linalg.norm(normals, axis=1) > 1e-12
    triangles, normals = triangles[has_area], normals[has_area]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return (
        f'<mesh name="{name}" inertia="shell" vertex="{_numbers(triangles)}" '
        f'normal="{_numbers(np.repeat(normals, 3, axis=0))}" '
        f'face="{_numbers(np.arange(3 * len(triangles)))}"/>'
    )


def _numbers(values: ArrayLike) -> str:
    return " ".join(f"{value:.9g}" for value in np.ravel(values).tolist())
