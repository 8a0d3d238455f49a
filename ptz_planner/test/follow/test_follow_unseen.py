"""The map of unseen people, what it makes the cameras do, and what survives a restart."""

import json

import numpy as np
import pytest
import shapely

from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.tracking.looks import Look
from ptz_core.tracking.tracks import Track
from ptz_planner.follow.entries_and_exits import EntriesAndExits
from ptz_planner.follow.flow import Flow
from ptz_planner.follow.planner import FollowPlanner
from ptz_planner.follow.request import FollowRequest
from ptz_planner.follow.settings import FollowSettings
from ptz_planner.follow.targets import PRIORITY, Targets
from ptz_planner.follow.unseen import UnseenPeople
from ptz_planner.nodes.follow import FollowNode

DOOR = np.array([[0.5, 10.5]])
NEAR_THE_DOOR, FAR_SIDE = shapely.box(0, 8, 6, 13), shapely.box(14, 1, 20, 6)
BODY = {"pixels_per_metre": 125, "framing": "body"}


def teach(flow):
    """Somebody comes through the door every four seconds, and walks east."""
    for _ in range(100):
        flow.note_entries(DOOR)
        flow.note_headings(DOOR, np.array([[1.2, 0.0]]))
        flow.note_presence(flow.cells(DOOR), 4.0)
    return flow


def test_unseen_people_stream_in_from_a_learned_entrance_until_a_picture_shows_it(make_site):
    site = make_site()
    unseen = UnseenPeople(site, teach(Flow(site)))
    for _ in range(100):
        unseen.advance(0.2, [])
    # One in four seconds, for the 4.6 s that it takes to cross the area, less those who leave.
    assert unseen.count_in(NEAR_THE_DOOR) == pytest.approx(1.0, abs=0.25)
    assert unseen.count_in(FAR_SIDE) < 0.15
    further_on, camera = shapely.box(12, 8, 18, 13), site.cameras["south"]
    before = unseen.count_in(further_on)
    for _ in range(4):
        unseen.advance(0.2, [camera.pinhole(View(*camera.aim(np.array([2.5, 10.5, 1]), 1)))])
    assert unseen.count_in(NEAR_THE_DOOR) < 0.15
    assert unseen.count_in(further_on) > 0.7 * before > 0.1


def test_a_track_that_coasts_past_where_others_vanished_has_probably_left(make_site):
    site = make_site()
    flow = Flow(site)
    visits = EntriesAndExits(flow, UnseenPeople(site, flow))

    def walk(y, seen_until, seconds):
        """Eastward from x = 8. Returns the belief in it at the end."""
        for time in np.arange(0, seconds, 0.2):
            covariance = np.eye(4) * 0.1 * (1 + max(time - seen_until, 0))
            targets = Targets.of([Track(1, 0, np.array([8 + time, y]), np.eye(2)[0], covariance)])
            visits.update(targets, 0.2)
        belief = visits.believed(targets).states[0, PRIORITY]
        visits.update(Targets.of([]), 0.2)
        return belief

    for _ in range(3):
        walk(7.5, seen_until=4, seconds=4.8)
    assert walk(8.2, seen_until=3, seconds=6) < 0.3  # a little to the side of them
    assert walk(3.5, seen_until=3, seconds=6) > 0.7


def decided(site, tracks, seconds=3.0, **settings):
    """The views of each decision, for cameras that arrive at once."""
    planner = FollowPlanner(site, FollowSettings(own_tracks=True, **settings))
    teach(planner.policy.memory.flow)
    views, history = {name: camera.home for name, camera in site.cameras.items()}, []
    for now in np.arange(0, seconds, 0.2).tolist():
        planner.note_looks([Look(name, view) for name, view in views.items()], now)
        views = views | planner.select_views(FollowRequest(tracks, views, 0.2, now)).views
        history.append(views)
    return history


def shows(site, views, place):
    point = np.append(place, 0.9)
    return [name for name, v in views.items() if site.cameras[name].pinhole(v).contains(point)]


def test_one_camera_is_close_while_the_other_watches_the_entrance(make_site):
    site, place = make_site(requirements=BODY), np.array([14.0, 3.0])
    for views in decided(site, [Track(1, 0.0, place, np.zeros(2))])[-5:]:
        assert site.observed_walkers(views, place[None]).all()
        assert shows(site, views, DOOR[0])


def test_a_camera_looks_back_at_somebody_nearly_lost(make_site):
    camera = {"name": "a", "model": "dome", "position": [1, 1, 5], "home": {"tilt_deg": -20}}
    site = make_site(cameras=[camera], requirements=BODY)
    near, lost = np.array([9.0, 1.0]), np.array([14.0, 10.0])
    tracks = [Track(1, 0.0, near, np.zeros(2)), Track(2, 0.0, lost, np.zeros(2), 1.5 * np.eye(4))]
    for worth in (0.0, 3.0):
        views = decided(site, tracks, search_worth=0.0, look_back_worth=worth)[-1]
        assert bool(shows(site, views, lost)) == bool(worth)


def test_damaged_counts_are_refused_whole_and_another_floor_starts_afresh(make_site):
    site = make_site()
    state, flow = json.loads(json.dumps(teach(Flow(site)).as_state())), Flow(site)
    for entries in (-1.0, float("nan")):
        with pytest.raises(InputError):
            flow.restore(state | {"counts": state["counts"] | {"entries": [entries]}})
    assert not flow.entries()[0].any()
    assert not Flow(make_site(floor={"polygon": [[0, 0], [30, 0], [30, 14], [0, 14]]})).restore(
        state
    )


def test_the_node_keeps_its_entrances_across_a_restart(graph, make_site, tmp_path):
    def start():
        node = graph.start(FollowNode, site, own_tracks=True, state_folder=str(tmp_path))
        return node, node._planner.policy.memory.flow

    site = make_site()
    node, flow = start()
    before = teach(flow).expected_newcomers(1.0)
    graph.stop(node)
    node, flow = start()
    assert len(before) == 1 and flow.expected_newcomers(1.0) == pytest.approx(before, rel=0.02)
    graph.stop(node)
    (tmp_path / "follow.json").write_text('{"format": 1, "flow": [1]}')
    assert not start()[1].entries()[0].any()
