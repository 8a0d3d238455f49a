import math

import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_planner.dispatch.candidates import fit_candidates
from ptz_planner.dispatch.planner import dispatch
from ptz_planner.dispatch.request import DispatchRequest
from ptz_planner.dispatch.visibility import Status, sample_objects
from ptz_planner.progress import Cancelled, Progress
from ptz_sim.renderer import Renderer

BOTH = DispatchRequest(("crate", "drum"))


def points_object(name, *points, **more):
    return {
        "name": name,
        "points": [{"position": p[:3], "normal": p[3:] or None} for p in points],
    } | more


@pytest.mark.parametrize(
    ("limits", "rpy_deg"),
    [
        ({}, [0, 0, 0]),
        ({"pan_deg": [-180, 180], "tilt_deg": [-90, 90]}, [170, 20, 0]),
        ({"pan_deg": [30, 100], "tilt_deg": [-40, -20]}, [0, 0, 0]),
        ({"pan_deg": [-90, 90], "tilt_deg": [-180, 0]}, [0, 0, 50]),
    ],
)
def test_fitted_views_are_true_and_random_views_hardly_ever_beat_them(make_site, limits, rpy_deg):
    random = np.random.default_rng(0)
    cloud = random.uniform([2, 1, 0], [18, 13, 3], (70, 3))
    mount = {"name": "a", "model": "dome", "position": [10, 7, 5], "rpy_deg": rpy_deg}
    site = make_site(limits, cameras=[mount], objects=[points_object("cloud", *cloud.tolist())])
    camera, surface = site.cameras["a"], sample_objects(site, ["cloud"])
    fitted = fit_candidates(site, surface, [camera], [np.arange(70)], 0.0, Progress())
    claimed = fitted.covers.toarray().astype(bool)
    assert all(camera.model.allows(View(*view)) for view in fitted.views)
    assert (claimed <= camera.resolves(fitted.views[:, None], cloud, 125)).all()
    within = (claimed[:, None] <= claimed).all(axis=2)
    assert within.sum() == len(claimed)

    low, high = zip(*((axis.low, min(axis.high, 10)) for axis in camera.model.axes), strict=True)
    tried = camera.resolves(random.uniform(low, high, (20_000, 3))[:, None], cloud, 125)
    missing = (tried.astype(int) @ ~claimed.T).min(axis=1)
    assert missing.max() <= 1 and (missing > 0).mean() < 0.01


def test_covered_samples_are_visible_sharp_and_face_on_in_the_rendering(courtyard):
    plan = dispatch(courtyard, BOTH)
    covered = np.flatnonzero(plan.status == Status.COVERED)
    assert len(covered) > 40
    unconfirmed = set(covered[::2])
    with Renderer(courtyard) as renderer:
        for name, view in plan.views.items():
            camera = courtyard.cameras[name]
            for sample in sorted(unconfirmed):
                point, normal = plan.surface.points[sample], plan.surface.normals[sample]
                toward = camera.position - point
                if toward @ normal < 0.5 * np.linalg.norm(toward):
                    continue
                image = renderer.render(camera, view, balls=[(point, 0.03, (1, 0, 1))])
                is_ball = (image[..., 1] < 40) & (image[..., 0] > 200)
                width = max(is_ball.any(axis=0).sum(), is_ball.any(axis=1).sum())
                if width >= 0.06 * 250 - 2:
                    unconfirmed.remove(sample)
    assert not unconfirmed


def test_every_uncovered_sample_has_its_reason(make_site):
    wall = {"name": "w", "polygon": [[8, 9], [8.2, 9], [8.2, 14], [8, 14]], "height": 6}
    points = {
        Status.COVERED: [6, 2, 1, -1, 0, 0.5],
        Status.TOO_FAR: [19, 1, 1],
        Status.TOO_OBLIQUE: [6, 3, 1, 1, 0, 0],
        Status.OCCLUDED: [8.5, 11, 1],
        Status.OUT_OF_REACH: [2, 2, 12],
        Status.CAMERA_BUSY: [1, 11, 1],
    }
    objects = [
        points_object(s.name, p, priority=1 + (s is Status.COVERED)) for s, p in points.items()
    ]
    mount = {"name": "a", "model": "dome", "position": [1, 1, 5]}
    site = make_site({"focal_mm": [3.8, 15]}, cameras=[mount], obstacles=[wall], objects=objects)
    plan = dispatch(site, DispatchRequest(tuple(site.objects)))
    assert plan.status.tolist() == list(points)
    assert (plan.value, plan.bound) == (2, 2)
    pixel = site.cameras["a"].pinhole(plan.views["a"]).project(np.array([6.0, 2, 1]))
    assert pixel == pytest.approx([319.5, 179.5], abs=2)


def test_a_pointing_margin_survives_that_much_error(courtyard):
    margin, random = math.radians(2), np.random.default_rng(0)
    plan = dispatch(courtyard, DispatchRequest(BOTH.objects, pointing_margin=margin))
    points = plan.surface.points[plan.status == Status.COVERED]
    assert len(points) > 20
    for _ in range(50):
        seen = np.zeros(len(points), bool)
        for name, view in plan.views.items():
            error = margin * np.exp(1j * random.uniform(0, math.tau))
            off = View(view.pan + error.real, view.tilt + error.imag, view.focal_mm)
            seen |= courtyard.observes(courtyard.cameras[name], off, points)
        assert seen.all()


def test_budget_goal_and_cameras_left_alone(courtyard):
    def plan(**more):
        return dispatch(courtyard, DispatchRequest(BOTH.objects, **more))

    assert len(plan().views) == 4
    assert len(plan(max_cameras=2).views) == 2
    modest = plan(coverage_goal=0.1)
    assert len(modest.views) == 1 and modest.meets_goal
    assert not plan(coverage_goal=0.99).meets_goal
    nothing = plan(leave_alone=tuple(courtyard.cameras))
    assert nothing.views == {} and "camera busy" in nothing.describe()


@pytest.mark.parametrize(
    ("objects", "spacing", "cause"),
    [((), 1, "at least one"), (("ghost",), 1, "'ghost'; objects: b"), (("b",), 1e-5, "200,000")],
)
def test_bad_requests_are_refused(make_site, objects, spacing, cause):
    box = {"name": "b", "box": {"center": [9, 7, 1], "size": [2, 2, 2]}}
    site = make_site(objects=[box], requirements={"sample_spacing": spacing})
    with pytest.raises(InputError, match=cause):
        dispatch(site, DispatchRequest(objects))


def test_a_cancelled_job_stops(courtyard):
    progress = Progress(lambda _: progress.cancel.set())
    with pytest.raises(Cancelled):
        dispatch(courtyard, BOTH, progress)
