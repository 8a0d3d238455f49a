"""Margins for a camera that does not point or zoom quite as it is told."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, cast

from ptz_core.cameras.camera import Camera
from ptz_core.sites.corrections import Uncertainty

_MAX_ZOOM_MARGIN = 0.05  # a rule of thumb: an uncertain lens gives up at most this share of range


class Margins(NamedTuple):
    """Errors of one camera that a plan allows for. They are capped, so that it stays of use."""

    aim: float = 0.0  # rad; it takes at most half of the picture's height and width
    zoom: float = 0.0  # share of the focal length


def margins_from(uncertainties: Mapping[str, Uncertainty], sigmas: float) -> dict[str, Margins]:
    """So many of the calibrator's standard deviations, by camera."""
    return {
        name: Margins(sigmas * each.aim, min(sigmas * each.focal, _MAX_ZOOM_MARGIN))
        for name, each in uncertainties.items()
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
