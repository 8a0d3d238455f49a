"""Which model a target has, its meshes, and the colours of its materials."""

import colorsys
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ptz_core.arrays import Floats
from ptz_core.descriptions.known_classes import KNOWN_CLASSES
from ptz_core.descriptions.target_class import TargetClass
from ptz_core.geometry.surface_samples import area_vectors
from ptz_sim._models import animals, vehicles
from ptz_sim._models.modelling import Model
from ptz_sim._shapes import shape_of
from ptz_sim._textures import FUR

Colour = tuple[float, float, float]  # red, green and blue, from 0 to 1

_MAKERS: dict[str, Callable[[], Model]] = {
    "saloon": partial(vehicles.car, True),
    "hatchback": partial(vehicles.car, False),
    "truck": vehicles.truck,
    "bus": vehicles.bus,
    "boat": vehicles.boat,
    "bicycle": partial(vehicles.cycle, False),
    "motorcycle": partial(vehicles.cycle, True),
    **{name: partial(animals.animal, build) for name, build in animals.BUILDS.items()},
}
# fmt: off
_FIXED = {"black": (.04, .04, .045), "tyre": (.1, .1, .1), "shade": (.06, .06, .06),
          "glass": (.14, .18, .22), "metal": (.7, .71, .73), "white": (.93, .93, .9),
          "red": (.7, .05, .05), "wood": (.6, .42, .25), "tongue": (.85, .4, .45)}
_PAINTS = ((.9, .9, .9), (.66, .68, .7), (.36, .38, .41), (.13, .13, .15), (.62, .08, .08),
           (.12, .22, .48), (.35, .5, .68), (.16, .3, .24))
# The coat; the bib, muzzle and paws; and the ears and a patch on the back. The first are vivid.
_COATS = (((.86, .64, .34), (.95, .82, .58), (.7, .47, .22)),
          ((.75, .48, .24), (.8, .58, .34), (.55, .32, .15)),
          ((.8, .55, .28), (1, 1, .95), (.65, .4, .18)),
          ((.8, .6, .35), (.25, .19, .15), (.2, .15, .12)),
          ((.55, .48, .4), (.8, .74, .62), (.3, .26, .22)),
          ((.22, .21, .22), (.27, .26, .26), (.14, .14, .14)))
# fmt: on
_VIVID_COATS = 3


def models_of(target: TargetClass) -> tuple[str, ...]:
    """The names of the models that targets of a class have. People have none."""
    if target.form in ("animal", "cycle"):  # that of its name, or else the nearest in size
        alike = [known for known in KNOWN_CLASSES.values() if known.form == target.form]
        nearest = min(alike, key=lambda known: abs(known.apparent_size - target.apparent_size))
        return (target.name if target.name in [k.name for k in alike] else nearest.name,)
    shape = shape_of(target)
    return {"person": (), "car": ("saloon", "hatchback")}.get(shape, (shape,))


@cache
def model_called(name: str) -> tuple[Floats, dict[tuple[int, str], Floats]]:
    """Its usual size, and one mesh for each bone and material; see `Model`."""
    model = _MAKERS[name]()
    joined = {key: np.concatenate(meshes, axis=1) for key, meshes in model.meshes.items()}
    has_area = {key: np.abs(area_vectors(m[0])).max(axis=1) > 1e-9 for key, m in joined.items()}
    return np.array(model.size), {key: mesh[:, has_area[key]] for key, mesh in joined.items()}


def fur_places(triangles: Floats) -> Floats:
    """Where (n, 3, 2) the corners of an animal's triangles are in the texture `FUR`, 0 to 1."""
    return 0.5 + (triangles[..., ::2] + 0.7 * triangles[..., 1:2]) / FUR.metres


def draw_colours(model: str, random: np.random.Generator, is_vivid: bool) -> dict[str, Colour]:
    """One target's, by material."""
    # YOLOX-nano takes many a dark dog for a horse or a cow.
    coats = _COATS[:_VIVID_COATS] if is_vivid or model == "dog" else _COATS
    coat, bib, patch = coats[random.integers(len(coats))]
    paint = _PAINTS[random.integers(len(_PAINTS))]
    paint = colorsys.hsv_to_rgb(random.random(), 0.85, 0.75) if is_vivid else paint
    return _FIXED | {"paint": paint, "coat": coat, "bib": bib, "patch": patch}
