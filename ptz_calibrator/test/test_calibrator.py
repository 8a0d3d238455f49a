"""The calibrator in the closed loop. It is judged by the simulator's truth, which it never sees."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from ptz_calibrator.belief import Belief
from ptz_calibrator.calibrator import Calibrator
from ptz_calibrator.fit import pairing_chances
from ptz_calibrator.learned_site import learned_site_text
from ptz_calibrator.saved_state import calibration_as_state, restore_calibration
from ptz_calibrator.settings import CalibratorSettings
from ptz_core.cameras.model import View
from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.errors import InputError
from ptz_core.formats.state_file import restore_state, save_state
from ptz_core.pictures.boxes import Boxes
from ptz_core.sites.corrections import NO_CORRECTION, CorrectedSite
from ptz_core.sites.loader import load_site
from ptz_core.tracking.tracks import Track
from ptz_sim.simulated_detector import SimulatedDetector
from ptz_sim.world import Scenario

simulation = pytest.importorskip("ptz_tools.simulation")
FollowSettings = pytest.importorskip("ptz_planner.follow").FollowSettings

POINTS = np.array([(x, y, 1.0) for x in (6, 10, 14) for y in (4, 7, 10)])


class Run:
    def __init__(self, site, truth=None, settings=None, **scenario):
        self.site, self.spoil = site, lambda rows: rows
        self.world = Scenario(truth=str(truth.path) if truth else "", **scenario).world(site)
        self.calibrator = Calibrator(site, settings)
        self._detector = SimulatedDetector(self.world, scenario.get("seed", 0))
        loop = simulation.Loop(self.world, FollowSettings(), self.calibrator, self._look)
        self._steps = loop.run(simulation.exact_tracks(self.world, simulation.READING_PERIOD))

    def _look(self):
        return [
            picture._replace(rows=self.spoil(picture.rows))
            if picture.camera == "south"
            else picture
            for picture in self._detector.look()
        ]

    def until(self, seconds):
        while next(self._steps) < seconds:
            pass
        return self.report

    @property
    def report(self):
        return self.calibrator.report(self.world.time)

    def errors(self, name, points=POINTS):
        """Of the aim in degrees, and of the focal length in percent."""
        corrected = CorrectedSite(self.site, self.report.corrections)
        true = self.world.true_site.cameras[name]
        reported = View(0, 0, 11.0)
        focal = self.world.truth.view_of(name, reported, (0, 0)).focal_mm
        return (
            aim_error(corrected.site.cameras[name], true, points),
            100 * abs(corrected.true_view(name, reported).focal_mm / focal - 1),
        )


def aim_error(believed, true, points=POINTS):
    ours, theirs = believed.to_mount(points), true.to_mount(points)
    sines = np.linalg.norm(np.cross(ours, theirs), axis=1)
    return np.degrees(np.arctan2(sines, (ours * theirs).sum(axis=1))).mean()


@pytest.mark.parametrize(("framing", "walkers"), [("body", 6), ("head", 6), ("body", 60)])
def test_it_finds_the_mounts_the_lens_and_the_delays(mismeasured, framing, walkers):
    run = Run(*mismeasured(framing, walkers), track_delay=0.4)
    assert min(run.errors("south")) > 2
    report = run.until(60)
    assert report.track_delay == pytest.approx(0.4, abs=0.04)
    for name, camera in report.cameras.items():
        aim, focal = run.errors(name)
        assert aim < 0.3 and focal < 1.5
        assert (camera.state, camera.fault) == ("calibrated", "")
        assert camera.correction.video_delay == pytest.approx(0.3, abs=0.03)
        assert camera.correction.latency == pytest.approx(0.12, abs=0.04)
        assert (
            0 < math.degrees(camera.uncertainty.aim) < 0.6 and 0 < camera.uncertainty.focal < 0.02
        )


def test_it_looks_wide_until_it_is_sure_and_its_share_tells_the_truth(mismeasured):
    site, truth = mismeasured()
    learning = Run(site, truth, track_delay=0.4)
    assert any(
        learning.until(step / 5).cameras["south"].uncertainty.is_searching for step in range(15)
    )
    assert not learning.until(40).cameras["south"].uncertainty.is_searching
    watching = Run(site, truth, CalibratorSettings(apply=False), track_delay=0.4)
    assert watching.until(40).cameras["south"].correction == NO_CORRECTION
    assert learning.world.score.percent_observed > watching.world.score.percent_observed + 15
    assert learning.report.confirmed_share > 0.75 and watching.report.confirmed_share < 0.4


def test_a_site_that_is_right_is_left_as_it_is(mismeasured):
    run = Run(mismeasured()[0])
    report = run.until(40)
    assert report.track_delay == 0
    for name, camera in report.cameras.items():
        assert camera.state == "calibrated" and max(run.errors(name)) < 0.2


def test_somebody_who_stands_still_tells_the_aim_and_nothing_else(mismeasured, tmp_path):
    (stands := tmp_path / "stands.csv").write_text("".join(f"{n},1,6,5\n" for n in range(300)))
    site, truth = mismeasured(position=[1, 1, 5], dome={"focal_mm": [3.8, 45.6]})
    run = Run(site, truth, trajectories=str(stands), fps=5.0, track_delay=0.4)
    report = run.until(30)
    assert run.errors("south", np.array([[6, 5, 1.0]]))[0] < 0.5
    correction = report.cameras["south"].correction
    assert (correction.shift, correction.focal_scale) == ((0, 0, 0), (1, 1))
    assert report.track_delay == 0 and report.track_delay_sigma > 0.3


@pytest.mark.parametrize("knock", ["3", "0,-3", "-0.8,0.5"])
def test_a_knock_is_mended(mismeasured, knock):
    run = Run(*mismeasured(), track_delay=0.4, knocks=(f"south@30:{knock}",))
    run.until(30)
    assert run.errors("south")[0] > 0.7
    run.until(60)
    assert run.errors("south")[0] < 0.3 and run.errors("north")[0] < 0.3


def false_boxes(count):
    random = np.random.default_rng(count)

    def make(_):
        middles, halves = (
            random.random((count, 2)) * [640, 360],
            random.uniform(40, 120, (count, 1)),
        )
        return np.hstack([middles - halves * [0.3, 1], middles + halves * [0.3, 1], halves * 0 + 1])

    return make


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (lambda rows: rows[:0], "covered lens"),
        (lambda _: np.array([[100, 60, 160, 280, 0.9], [400, 50, 460, 290, 0.9]]), "frozen"),
        (false_boxes(80), "far more boxes"),
        (false_boxes(4), "do not match"),
        (lambda rows: rows * np.nan, "show nobody"),
    ],
)
def test_bad_pictures_leave_the_calibration_as_it_was_and_raise_a_warning(
    mismeasured, spoil, warning
):
    run = Run(*mismeasured(), track_delay=0.4)
    run.until(25)
    run.spoil = spoil
    before = run.until(27).cameras["south"].correction
    report = run.until(55)
    assert replace(report.cameras["south"].correction, latency=before.latency) == before
    assert run.errors("south")[0] < 0.5
    assert warning in report.cameras["south"].fault and not report.cameras["north"].fault
    assert not report.cameras["south"].uncertainty.is_searching  # it has gone back to its work
    run.spoil = lambda rows: rows
    assert run.until(65).cameras["south"].fault == ""


def test_boxes_that_stop_are_reported_and_no_camera_stays_wide(mismeasured):
    run = Run(*mismeasured(rpy_deg=[0, 0, 130]))
    assert run.until(6).cameras["south"].uncertainty.is_searching
    later = run.calibrator.report(20).cameras["south"]
    assert "stopped" in later.fault and not later.uncertainty.is_searching


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ({"rpy_deg": [0, 0, 58]}, "check the yaw"),
        ({"rpy_deg": [0, -14, 40]}, "check the pitch"),
        ({"dome": {"focal_mm": [2.7, 32]}}, "check `focal_mm`"),
    ],
)
def test_a_gross_error_is_reported_as_a_wrong_site_file_and_not_applied(
    mismeasured, mistake, cause
):
    camera = Run(*mismeasured(**mistake)).until(40).cameras["south"]
    assert camera.state == "refused" and cause in camera.fault
    assert math.hypot(*camera.correction.turn) <= math.radians(10)
    assert abs(camera.correction.focal_scale[1] - 1) <= 0.2


def test_a_camera_on_a_platform_is_corrected_in_the_platforms_frame(make_site):
    def gimbal(rpy, **dome):
        mount = {
            "name": "g",
            "model": "dome",
            "frame": "uav",
            "position": [0, 0, 0],
            "rpy_deg": rpy,
        }
        return make_site(dome, cameras=[mount], walkers={"count": 12})

    site, truth = gimbal([0, 0, 0]), gimbal([0, 2, -3], video_delay_s=0.25)
    world = Scenario(truth=str(truth.path), duration=40).world(site)
    calibrator, detector = Calibrator(site), SimulatedDetector(world)
    world.cameras["g"].command(View(0, -0.5, 5), 0)
    for tracks in simulation.exact_tracks(world, simulation.READING_PERIOD):
        angle = world.time / 6
        position = np.array([10 - 8 * math.cos(angle), 7 - 6 * math.sin(angle), 6])
        platform = position, rotation_from_rpy(0.05 * math.sin(world.time), 0, angle)
        world.riders = [truth.cameras["g"].carried_by(*platform)]
        calibrator.note_view("g", world.readings["g"], world.time, platform)
        if tracks is not None:
            calibrator.note_tracks(tracks, world.time)
        for picture in detector.look():
            calibrator.note_boxes(picture)
    correction = calibrator.report(world.time).cameras["g"].correction
    believed, ahead = correction.applied_to(site.cameras["g"]), np.array([[10.0, 0, -5]])
    assert aim_error(believed, truth.cameras["g"], ahead) < 0.4


def test_what_was_learned_survives_a_restart_and_can_be_written_as_a_site(mismeasured, tmp_path):
    site, truth = mismeasured()
    run = Run(site, truth, track_delay=0.4)
    learned = run.until(30)
    save_state(path := tmp_path / "calibrator.json", calibration_as_state(run.calibrator))
    assert json.loads(path.read_text())["format"] == 1
    again = Calibrator(site)
    restore_state(path, lambda state: restore_calibration(again, state))
    for name, camera in again.report(0).cameras.items():
        assert camera.state == "unchecked"  # it may have been knocked meanwhile
        assert camera.correction.turn == pytest.approx(
            learned.cameras[name].correction.turn, abs=1e-3
        )
    assert again.report(0).track_delay == learned.track_delay

    (output := tmp_path / "learned.yaml").write_text(
        learned_site_text(site, learned.corrections, output)
    )
    written = load_site(output)
    for name, camera in written.cameras.items():
        assert aim_error(camera, truth.cameras[name]) < 0.4
        assert camera.model.zoom.high == pytest.approx(43.3, rel=0.02)
        assert camera.model.video_delay == pytest.approx(0.3, abs=0.03)
    # Applied to the site that already holds them, the corrections would count twice.
    adopted = Calibrator(written)
    assert restore_calibration(adopted, json.loads(path.read_text())) == ["south", "north"]
    assert adopted.report(0).cameras["south"].correction == NO_CORRECTION


@pytest.mark.parametrize(
    "damage", [{"mean": [1, 2]}, {"mean": [math.nan] * 12}, {"covariance": [[0] * 12] * 12}]
)
def test_a_damaged_state_is_set_aside_and_nothing_of_it_is_used(mismeasured, tmp_path, damage):
    site, truth = mismeasured()
    (run := Run(site, truth)).until(10)
    state = calibration_as_state(run.calibrator)
    state["cameras"]["north"] |= damage
    (path := tmp_path / "calibrator.json").write_text(json.dumps({"format": 1} | state))
    again = Calibrator(site)
    with pytest.raises(InputError, match="is damaged; it is kept as"):
        restore_state(path, lambda saved: restore_calibration(again, saved))
    assert again.report(0).cameras["south"].state == "waiting"


@pytest.mark.parametrize("seed", range(6))
def test_no_input_breaks_it_or_takes_a_correction_out_of_bounds(make_site, seed):
    random = np.random.default_rng(seed)
    site = make_site({"focal_mm": [8, 8]} if seed % 2 else {"tilt_deg": [-180, 180]})
    calibrator, time = Calibrator(site), 100.0

    def wild(usual, *rare):
        return random.choice(rare) if random.random() < 0.04 else usual

    for _ in range(500):
        time += wild(0.1, -30, 0, 20)
        places = random.uniform(0, [20, 14], (wild(5, 0, 1, 300), 2))
        places[:1] = wild(3.0, 1.0, 1e8)
        tracks = [
            Track(2**64 - 1 - n, time, place, random.normal(0, 1, 2), np.eye(4) * wild(0, 1e8, -1))
            for n, place in enumerate(places)
        ]
        calibrator.note_tracks(tracks, time)
        view = View(wild(0, 3, np.nan), wild(-0.4, -np.pi / 2, -3), wild(8, 1e-9, 1e5, -1))
        calibrator.note_view("south", view, wild(time, 0))
        calibrator.note_command("south", wild(site.cameras["south"].home, None), time)
        rows = false_boxes(wild(3, 0, 20))(None) + random.normal(0, 60)
        rows[:, 4], rows[:1, 2] = 1, wild(400, np.inf, np.nan, -5, 1e300)
        calibrator.note_boxes(Boxes("south", wild(time, 0, 1e9), rows))
    camera = calibrator.report(time).cameras["south"]
    assert math.hypot(*camera.correction.turn) <= math.radians(10)
    assert np.isfinite([camera.uncertainty.aim, camera.uncertainty.focal, camera.meant]).all()


def test_a_learned_mount_never_ends_up_behind_its_wall(make_site):
    on_the_wall = {"name": "south", "model": "dome", "position": [10, 0, 4]}
    calibrator = Calibrator(make_site(cameras=[on_the_wall]))
    estimator, prior = calibrator.cameras["south"].estimator, Belief.from_site_file()
    estimator.belief = prior.conditioned([3, 4, 5], np.array([0.0, -0.4, 0.3]), sigma=0.01)
    estimator.agreement = 20
    calibrator.settle(["south"])
    assert calibrator.report(0).cameras["south"].correction.shift == pytest.approx(
        (0, 0, 0.3), abs=1e-3
    )


@pytest.mark.parametrize("seed", range(8))
def test_pairing_chances_are_near_those_of_trying_every_pairing(seed):
    odds = np.random.default_rng(seed).lognormal(0, 1.5, (3, 4))  # people by boxes
    exact, total = np.zeros_like(odds), 0.0
    for boxes in itertools.product([None, *range(4)], repeat=3):
        pairs = [(person, box) for person, box in enumerate(boxes) if box is not None]
        if len({box for _, box in pairs}) == len(pairs):
            weight = math.prod(odds[pair] for pair in pairs)
            total += weight
            for pair in pairs:
                exact[pair] += weight
    person, box = np.indices(odds.shape).reshape(2, -1)
    assert pairing_chances(odds.ravel(), person, box) == pytest.approx(
        exact.ravel() / total, abs=0.12
    )
