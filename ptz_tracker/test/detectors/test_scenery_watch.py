"""The scenery's motion as measured in drawn pictures, against the pinholes that drew them."""

import numpy as np
import pytest

from ptz_core import Boxes, View
from ptz_sim.renderer import Renderer
from ptz_tracker.detectors._scenery_watch import SceneryWatch

NOBODY = np.empty((0, 5))


def test_turns_and_zooms_are_measured_to_a_pixel_or_not_at_all(make_site):
    site, random, errors = make_site(), np.random.default_rng(0), []
    camera = site.cameras["south"]
    with Renderer(site) as renderer:
        for _ in range(12):
            before = View(*random.uniform([-0.4, -0.5, 4], [0.4, -0.2, 12]))
            turn = random.uniform(-0.4, 0.4, 2) / before.focal_mm
            after = View(*(before[:2] + turn), before.focal_mm * random.uniform(0.9, 1.1))
            watch = SceneryWatch(camera)
            for time, view in enumerate((before, after)):
                picture = renderer.render(camera, view, [])
                motion = watch.motion_in(picture, Boxes("south", time / 5, NOBODY))
            if motion:
                first, second = camera.pinhole(before), camera.pinhole(after)
                middle = second.project(camera.position + first.rotation[:, 2]) - second.centre
                errors.append(np.hypot(*(motion.shift - middle)))
                assert motion.zoom == pytest.approx(after.focal_mm / before.focal_mm, rel=0.02)
    assert len(errors) >= 9 and max(errors) < 1.5


@pytest.mark.parametrize("spread", [0, 60])
def test_blank_or_unrelated_pictures_give_no_motion(make_site, spread):
    watch, random = SceneryWatch(make_site().cameras["south"]), np.random.default_rng(0)
    for time in range(3):
        picture = random.normal(128, spread, (360, 640, 3)).clip(0, 255).astype(np.uint8)
        assert watch.motion_in(picture, Boxes("south", time / 5, NOBODY)) is None
