"""Which samples each camera could cover with some view, and why not the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ptz_core.arrays import Floats, Ints
from ptz_core.cameras.camera import Camera
from ptz_core.errors import InputError
from ptz_core.geometry.surface_samples import Samples, joined
from ptz_core.sites.site import Site

MAX_SAMPLES = 200_000


class Status(IntEnum):
    """Why a sample is not covered, for the camera that passed the most tests in this order."""

    TOO_FAR = 0
    TOO_OBLIQUE = 1
    OCCLUDED = 2
    OUT_OF_REACH = 3  # beyond the pan and tilt limits or their margins, or too near to focus
    CAMERA_BUSY = 4  # looking elsewhere, left alone, or over the budget
    COVERED = 5


@dataclass(frozen=True, eq=False)
class Surface:
    """The samples of the requested objects."""

    points: Floats
    normals: Floats
    owners: Ints  # index into the request's objects
    priorities: Floats


def sample_objects(site: Site, names: Sequence[str]) -> Surface:
    """Sample the named objects at the site's spacing. Too many samples are refused."""
    if not names:
        raise InputError("name at least one object to see", site.path, key="objects")
    for name in names:
        if name not in site.objects:
            known = ", ".join(list(site.objects)[:12]) or "none"
            raise InputError(f"no object is called {name[:60]!r}; objects: {known}", site.path)
    objects = [site.objects[name] for name in names]
    spacing = site.requirements.sample_spacing
    parts: list[Samples] = []
    count = 0
    for item in objects:
        fits = item.estimated_samples(spacing) <= 2 * MAX_SAMPLES
        if fits:
            parts.append(item.samples(spacing, site.ground))
            if not (len(parts[-1].points) or site.ground.is_level):
                cause = f"{item.name!r} lies under the ground; its z counts in the site's frame"
                raise InputError(cause, site.path, key="objects")
            count += len(parts[-1].points)
        if not fits or count > MAX_SAMPLES:
            cause = f"gives more than {MAX_SAMPLES:,} samples; raise it or ask for fewer objects"
            cause += f", or check the size and `scale` of {item.name!r}"
            raise InputError(cause, site.path, key="requirements.sample_spacing")
    owners = np.repeat(np.arange(len(parts)), [len(part.points) for part in parts])
    return Surface(*joined(parts), owners, np.array([o.priority for o in objects])[owners])


def sight_samples(
    site: Site, surface: Surface, cameras: Sequence[Camera]
) -> tuple[list[Ints], Ints]:
    """Each camera's samples in range, facing it and in clear sight; and every sample's status."""
    needs, points = site.requirements, surface.points
    status = np.full(len(points), int(Status.TOO_FAR))
    by_x = np.argsort(points[:, 0], kind="stable")
    xs, ys = points[by_x, 0], points[by_x, 1]
    any_side = np.abs(surface.normals).sum(axis=1) == 0
    result = []
    for camera in cameras:
        x, y, _ = camera.position
        reach = camera.model.reach(camera.model.zoom.high, needs.pixels_per_metre)
        strip = slice(*np.searchsorted(xs, [x - reach, np.nextafter(x + reach, np.inf)]))
        near = np.sort(by_x[strip][np.abs(ys[strip] - y) <= reach])
        toward = camera.position - points[near]
        distance = np.linalg.norm(toward, axis=1)
        facing = (toward * surface.normals[near]).sum(axis=1)
        is_near = distance <= reach
        faces = is_near & ((facing >= math.cos(needs.max_view_angle) * distance) | any_side[near])
        is_clear = faces.copy()
        is_clear[faces] = site.sight.is_clear(camera.position, points[near[faces]])
        tests_passed = is_near.astype(int) + faces + is_clear  # which is how `Status` counts
        status[near] = np.maximum(status[near], tests_passed)
        result.append(near[is_clear & (distance >= max(camera.model.min_focus_distance, 1e-6))])
    return result, status
