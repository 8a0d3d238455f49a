"""Room for a camera that does not point or zoom quite as it is told."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, cast

from ptz_core.cameras.camera import Camera
from ptz_core.sites.corrections import Uncertainty

# A doubted lens gives up at most this share of its range.
_MAX_DOUBTED_ZOOM = 0.05


class Doubt(NamedTuple):
    """Errors of one camera that a plan allows for as far as it can while still using it."""

    aim: float = 0.0  # rad; it takes at most half of the picture's height and width
    zoom: float = 0.0  # share of the focal length


def doubts_from(uncertainties: Mapping[str, Uncertainty], sigmas: float) -> dict[str, Doubt]:
    """So many of the calibrator's standard deviations, by camera."""
    return {
        name: Doubt(sigmas * unsure.aim, min(sigmas * unsure.focal, _MAX_DOUBTED_ZOOM))
        for name, unsure in uncertainties.items()
    }


def at_its_worst(camera: Camera, zoom_margin: float) -> Camera:
    """A camera that frames as if its lens were that share longer, and resolves as if shorter."""
    if not zoom_margin:
        return camera
    model, longer, shorter = camera.model, 1 + zoom_margin, 1 - zoom_margin
    sensor = (model.sensor_mm[0] / longer, model.sensor_mm[1] / longer)
    # Nothing is drawn with it, so its pixels need not be whole.
    pixels = cast(tuple[int, int], tuple(count * shorter / longer for count in model.pixels))
    return replace(camera, model=replace(model, sensor_mm=sensor, pixels=pixels))
