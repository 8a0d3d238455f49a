import math

import cv2
import numpy as np
import pytest

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_sim.renderer import Renderer
from ptz_sim.simulated_detector import Flaws, SimulatedDetector
from ptz_sim.truth import Knock
from ptz_sim.world import Scenario


def world_of(site, truth, tmp_path, place=(10, 7), **settings):
    (path := tmp_path / "stands.csv").write_text(
        "".join(f"{frame},1,{place[0]},{place[1]}\n" for frame in range(300))
    )
    return Scenario(str(path), 5, truth=str(truth.path), **settings).world(site)


def aim_at_the_walker(world, site):
    view = View(*site.requirements.aim(site.cameras["south"], np.array([10.0, 7.0])))
    world.cameras["south"].command(view._replace(focal_mm=1.1 * view.focal_mm), world.time)


def test_the_score_is_the_truths_and_the_readings_are_the_cameras(mismeasured, tmp_path):
    site, truth = mismeasured(rpy_deg=[0, 6, 40])
    for aimed_by, is_observed in ((site, False), (truth, True)):
        world = world_of(site, truth, tmp_path)
        aim_at_the_walker(world, aimed_by)
        world.advance(5)
        assert world.score.walkers_observed == is_observed
    world.cameras["south"].command(View(0, 0, 45.6), 5)
    world.advance(10)
    assert (world.readings["south"].focal_mm, world.views["south"].focal_mm) == (45.6, 43.3)


def test_backlash_keeps_the_head_behind_in_each_direction_and_the_reading_does_not_show_it(
    mismeasured, tmp_path
):
    world = world_of(*mismeasured(dome={"backlash_deg": 1}), tmp_path)
    for goal, real in ((10, 9.5), (9.4, 9.5), (5, 5.5), (20, 19.5)):
        world.cameras["south"].command(View.from_degrees(goal, 0, 4), world.time)
        world.advance(world.time + 1)
        assert math.degrees(world.readings["south"].pan) == pytest.approx(goal)
        assert math.degrees(world.views["south"].pan) == pytest.approx(real)


def test_late_tracks_say_where_people_were_and_are_stamped_on_arrival(make_site):
    prompt, late = (Scenario(track_delay=delay).world(make_site()) for delay in (0, 0.5))
    late.advance(0.45)
    assert late.take_report() is None
    prompt.advance(1.0)
    late.advance(1.5)
    for early, delayed in zip(prompt.take_report(), late.take_report(), strict=True):
        assert (delayed.time, *delayed.position) == (1.5, *early.position)


def test_a_knock_turns_the_true_mount_at_its_time(mismeasured, tmp_path):
    site, truth = mismeasured(rpy_deg=[0, 0, 40])
    world = world_of(site, truth, tmp_path, knocks=("south@2:3,-1",))
    world.advance(1.9)
    assert np.degrees(world.true_site.cameras["south"].rpy) == pytest.approx([0, 0, 40])
    world.advance(2.0)
    assert np.degrees(world.true_site.cameras["south"].rpy) == pytest.approx([0, 1, 43])
    assert world.site is site


@pytest.mark.parametrize(
    "text", ["south", "@1:2", "south@x:2", "south@-1:2", "a@1:nan", "a@1:1,2,3"]
)
def test_a_knock_that_cannot_be_read_is_refused(text):
    with pytest.raises(InputError, match="CAMERA@SECONDS:DEGREES"):
        Knock.parse(text)


def test_a_truth_with_other_cameras_is_refused(mismeasured, tmp_path):
    with pytest.raises(InputError, match=r"site.yaml: cameras: .* lacks 'south' and adds 'gate'"):
        world_of(*mismeasured(name="gate"), tmp_path)


def pictures_of_the_south(world, detector, until):
    pictures = []
    while world.time < until:
        world.advance(world.time + 0.05)
        pictures += [(world.time, p) for p in detector.look() if p.camera == "south"]
    return pictures


def test_made_up_boxes_lie_where_the_renderer_draws_the_walker_and_come_late(mismeasured, tmp_path):
    site, truth = mismeasured()
    world = world_of(site, truth, tmp_path)
    aim_at_the_walker(world, truth)
    pictures = pictures_of_the_south(world, SimulatedDetector(world, flaws=Flaws(0, 0, 0)), 4)
    assert pictures[0][1].time == pytest.approx(0.05 + 0.3, abs=0.011)
    assert all(now >= picture.time - 1e-6 for now, picture in pictures)

    with Renderer(truth, is_plain=True) as renderer:
        drawn = renderer.render(
            truth.cameras["south"], world.views["south"], world.crowd.at(world.time)
        )
    x, y, width, height = cv2.boundingRect((np.ptp(drawn, axis=2) > 5).astype(np.uint8))
    (box,) = pictures[-1][1].rows
    assert box[:4] == pytest.approx([x, y, x + width, y + height], abs=0.06 * height)


def test_made_up_boxes_are_noisy_missing_false_and_cut_by_the_edge(mismeasured, tmp_path):
    site, truth = mismeasured()
    world = world_of(site, truth, tmp_path)
    world.cameras["south"].command(
        View(*truth.cameras["south"].aim(np.array([10, 7, 1.9]), 160)), 0
    )
    rows = [p.rows for _, p in pictures_of_the_south(world, SimulatedDetector(world), 55)[10:]]
    boxes = np.concatenate(rows)
    is_walker = (np.abs(boxes[:, 0] + boxes[:, 2] - 640) < 30) & (boxes[:, 3] == 360)
    assert is_walker.sum() / len(rows) == pytest.approx(0.9, abs=0.06)
    assert (~is_walker).sum() / len(rows) == pytest.approx(0.3, abs=0.1)
    assert boxes[is_walker, 0].std() > 2 and boxes[:, :4].min() >= 0
