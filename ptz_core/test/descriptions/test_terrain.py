import numpy as np
import pytest
import yaml

from ptz_core import InputError, Terrain, load_site
from ptz_core.sites.writer import rewritten_site

POLYGON = [[0, 0], [20, 0], [20, 14], [0, 14]]
# A bank 3 m high crosses the room at x = 10.
BANK = [[x, y, z] for x, z in [(0, 0), (8, 0), (10, 3), (12, 0), (20, 0)] for y in (0, 14)]


def test_the_ground_is_straight_between_spots_and_level_beyond_them():
    spots = np.random.default_rng(0).uniform(0, 20, (30, 2)) + 6e6  # as in UTM
    spots[:4] = np.array([[0, 0], [20, 0], [20, 20], [0, 20]]) + 6e6
    ground = Terrain(np.column_stack([spots, 300 + (spots - 6e6) @ [0.12, -0.05]]))
    places = np.random.default_rng(1).uniform(-10, 30, (200, 2))
    expected = 300 + places.clip(0, 20) @ [0.12, -0.05]
    assert ground.height_at(places + 6e6) == pytest.approx(expected, abs=1e-6)
    assert ground.slope_at(np.array([9.0, 9]) + 6e6) == pytest.approx([0.12, -0.05])
    assert ground == Terrain(ground.spots[::-1]) != Terrain(ground.spots * [1, 1, 2])


@pytest.mark.parametrize("seed", range(3))
def test_a_ray_meets_the_ground_where_small_steps_along_it_do(seed):
    random = np.random.default_rng(seed)
    ground, eye = Terrain(random.uniform(0, [20, 20, 3], (25, 3))), np.array([4.0, 6, 5])
    rays = random.normal([0, 0, -0.3], [1, 1, 0.2], (60, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    points = eye + rays[:, None] * np.arange(0, 40, 0.02)[:, None]
    is_under = ground.height_of(points) < 0.5
    met, hits = ground.meet(eye, rays, 0.5), is_under.any(axis=1)
    assert hits.sum() > 20
    assert met[hits] == pytest.approx(points[hits, is_under[hits].argmax(axis=1), :2], abs=0.03)
    assert not (np.hypot(*(met[~hits] - eye[:2]).T) < 30).any()


def test_a_rise_hides_what_is_behind_it_but_stops_nobody(make_site):
    site = make_site(floor={"polygon": POLYGON, "heights": BANK})
    places, camera = np.array([[7.0, 1], [10, 1], [12.5, 1]]), site.cameras["south"]
    in_sight = site.sight.is_clear(camera.position, site.requirements.points_at(places))
    assert in_sight.tolist() == [True, True, False]
    assert site.barriers.is_clear(*site.ground.above(places[::2], 0.2))


def test_a_wall_follows_the_ground(make_site):
    wall = {"name": "wall", "polygon": [[2, 7], [18, 7], [18, 7.3], [2, 7.3]], "height": 1}
    site = make_site(floor={"polygon": POLYGON, "heights": BANK}, obstacles=[wall])
    places = np.column_stack([np.arange(2.1, 18, 0.4), np.full(40, 6.0)])
    for height, is_clear in ((0.02, False), (0.8, False), (1.2, True)):
        ends = (site.ground.above(places + np.array([0, y]), height) for y in (0, 2))
        assert (site.sight.is_clear(*ends) == is_clear).all()
    assert site.walkable.area == pytest.approx(280 - 16 * 0.3, abs=0.1)
    assert not site.warnings


@pytest.mark.parametrize(
    ("heights", "cause"),
    [
        (BANK[:-1], r"floor.heights: do not cover the floor: its corner \(20, 14\)"),
        ([*BANK, [8, 0, 1]], r"heights\[10\]: \(8, 0\) is given two heights, 0 and 1"),
        ([[x, y, z + 9] for x, y, z in BANK], r"cameras\[0\].position: is 4 m under the ground"),
        (BANK[::2], "not on one line"),
        ([], "not on one line"),
        ([*BANK, [1, 2]], r"heights\[10\]: must be three finite numbers"),
        ([*BANK, [1, 2, "nan"]], "must be three finite numbers"),
        ([*BANK, [1, 2, 1e5]], "within 10,000 m"),
        ({"a": 1}, "must be a list"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_wrong_heights_are_named(make_site, heights, cause):
    with pytest.raises(InputError, match=cause):
        make_site(floor={"polygon": POLYGON, "heights": heights})


def test_a_table_of_heights_gives_the_same_ground_and_is_limited(make_site, tmp_path):
    listed = make_site(floor={"polygon": POLYGON, "heights": BANK})
    table, path = listed.path.with_name("levels.csv"), listed.path.with_name("tabled.yaml")
    rows = "".join(f"{100 * z};{x},0;{y}\r\n" for x, y, z in BANK * 2)
    table.write_text(f"Süd yard\r\nElevation (cm);Easting;Northing\r\n{rows}", "utf-16")
    content = yaml.safe_load(listed.path.read_text())
    content["floor"]["heights"] = table.name
    path.write_text(yaml.safe_dump(content))
    for source in (path, listed.path):  # a copy elsewhere still finds it
        (copy := tmp_path / "copy.yaml").write_text(rewritten_site(source, dict, copy))
        assert load_site(copy).ground == listed.ground
    table.write_text("0,0,0\n20,0,0\n0,14,0\n20,14,0\n20,14,1\n")
    with pytest.raises(InputError, match=r"levels.csv:5: \(20, 14\) is given two heights"):
        load_site(path)
    table.write_text("1,2,3\n" * 20_001)
    with pytest.raises(InputError, match="more than 20,000 heights"):
        load_site(path)
