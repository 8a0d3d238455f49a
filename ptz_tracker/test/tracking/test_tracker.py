from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from ptz_core.errors import InputError
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.renderer import Renderer
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker
from ptz_tracker.tracking.ground_tracker import GroundTracker


def test_finds_the_rendered_walkers_and_their_velocities(courtyard):
    tracker, crowd = Tracker(courtyard), RandomWalkers(courtyard, seed=1, period=0.1)
    misses, strays, velocity_errors = [], [], []
    with Renderer(courtyard) as renderer:
        for frame in range(120):
            truth = crowd.take_sample()
            for name, camera in courtyard.static_cameras.items():
                tracks = tracker.process(
                    name, renderer.render_static(camera, truth.tracks), truth.time
                )
            if frame >= 30:
                distances = cdist(truth.positions, [track.position for track in tracks])
                misses += list(distances.min(axis=1))
                strays += list(distances.min(axis=0))
                pairs = zip(truth.tracks, distances.argmin(axis=1), strict=True)
                velocity_errors += [np.hypot(*(t.velocity - tracks[n].velocity)) for t, n in pairs]
    assert np.median(misses) < 0.15
    assert np.mean(np.less(misses, 0.6)) > 0.9
    assert np.mean(np.less(strays, 0.6)) > 0.9
    assert np.median(velocity_errors) < 0.4


def test_crossing_walkers_keep_their_ids_through_a_gap_and_then_expire():
    tracker, random = GroundTracker(TrackerSettings()), np.random.default_rng(0)
    for frame in range(60):
        time = frame / 10
        places = np.array([[time, time], [time, 6 - time]]) + random.normal(0, 0.03, (2, 2))
        hidden = 27 <= frame <= 33
        tracker.update(
            [] if hidden else [Detection(p, 0.01 * np.eye(2), np.ones(2)) for p in places], time
        )
    velocities = {track.id: track.velocity.round().tolist() for track in tracker.tracks()}
    assert velocities == {1: [1, 1], 2: [1, -1]}
    for frame in range(60, 75):
        tracker.update([], frame / 10)
    assert tracker.tracks() == []


def test_an_image_of_another_size_is_refused(courtyard):
    with pytest.raises(InputError, match=r"320×240.*640×480"):
        Tracker(courtyard).process("overview_south", np.zeros((240, 320, 3), np.uint8), 0.0)


@pytest.mark.parametrize(("walkers", "is_crowd"), [(7, False), (20, True)])
def test_the_demos_few_walkers_are_no_crowd(courtyard, walkers, is_crowd):
    site = replace(
        courtyard, walkers=type(courtyard.walkers)(**vars(courtyard.walkers) | {"count": walkers})
    )
    tracker, crowd = Tracker(site), RandomWalkers(site, seed=6, period=0.1)
    with Renderer(site) as renderer:
        for _ in range(22):
            truth = crowd.take_sample()
            for name, camera in site.static_cameras.items():
                tracker.process(name, renderer.render_static(camera, truth.tracks), truth.time)
    assert any("crowd" in tracker.warnings(name) for name in site.static_cameras) == is_crowd
