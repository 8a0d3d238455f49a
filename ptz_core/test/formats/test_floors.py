"""Maps, pictures of plans and GeoJSON."""

import json
import math
import random

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw, ImageOps

from ptz_core.errors import InputError, InputWarning
from ptz_core.formats._geojson_file import read_geojson
from ptz_core.formats._geojson_heights import ground_through
from ptz_core.formats._plan_picture import PlanPicture
from ptz_core.formats.floor_map import read_floor_map

FREE, UNKNOWN, OCCUPIED = 254, 205, 0


def save_map(folder, shades, picture="map.pgm", mode="L", **keys):
    Image.fromarray(shades.astype(np.uint8)).convert(mode).save(folder / picture)
    keys = {"image": picture, "resolution": 0.5, "origin": "[-1, 2, 0]", "negate": 0} | keys
    (folder / "map.yaml").write_text("".join(f"{key}: {value}\n" for key, value in keys.items()))
    return folder / "map.yaml"


@pytest.mark.filterwarnings("error")
def test_only_the_free_cells_of_a_map_are_floor_whoever_saved_it(tmp_path):
    for seed in range(40):
        chance = random.Random(seed)
        shades = np.random.default_rng(seed).choice([FREE, UNKNOWN, OCCUPIED], (9, 12))
        picture, mode = chance.choice([("m.pgm", "L"), ("m.PNG", "RGBA"), ("m.bmp", "RGB")])
        path = save_map(tmp_path, shades, picture, mode, free_thresh=chance.choice([0.196, 0.25]))
        rows, columns = np.indices(shades.shape)
        centres = -1 + (columns + 0.5) / 2, 2 + (8 - rows + 0.5) / 2
        assert (shapely.contains_xy(read_floor_map(path), *centres) == (shades == FREE)).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "/home/robot/maps/map.pgm"}, "beside this file is used"),
        ({"image": r"C:\maps\MAP.PGM"}, "beside this file is used"),
        ({"origin": "[0, 0, -nan]"}, "yaw is not a number"),
    ],
)
def test_a_map_copied_off_a_robot_opens_with_a_warning(tmp_path, keys, message):
    with pytest.warns(InputWarning, match=message):
        assert read_floor_map(save_map(tmp_path, np.full((4, 8), FREE), **keys)).area == 8


@pytest.mark.parametrize("damaged", ["map.yaml", "map.pgm", "map.png"])
def test_a_damaged_map_is_refused_or_harmless(tmp_path, survives_damage, damaged):
    path = save_map(tmp_path, np.eye(6) * FREE, damaged.replace("yaml", "pgm"))
    survives_damage(tmp_path / damaged, lambda _: read_floor_map(path))


def draw_plan(pixels_per_metre, wall=0.25):
    """A 20 × 12 m building with a margin of 2 m. A partition at x = 12 has a door."""
    picture = Image.new("RGB", [round(side * pixels_per_metre) for side in (24, 16)], "white")
    draw = ImageDraw.Draw(picture)

    def box(*metres, **style):
        draw.rectangle([value * pixels_per_metre for value in metres], **style)

    box(2, 2, 22, 14, fill="black")
    box(2 + wall, 2 + wall, 22 - wall, 14 - wall, fill="white")
    box(5, 13, 6.2, 14.2, fill="white")  # the entrance
    box(12, 2, 12 + wall, 9, fill="black")
    box(12, 10, 12 + wall, 14, fill="black")
    box(4, 4, 5.6, 4.8, outline="black")  # a desk
    draw.text((15 * pixels_per_metre, 6 * pixels_per_metre), "Store", "black")
    return picture


def test_the_floor_of_a_plan_is_found_at_any_size_and_in_any_format(tmp_path):
    for seed in range(10):
        chance = random.Random(seed)
        scale = chance.uniform(25, 70)
        picture = draw_plan(scale)
        path = tmp_path / f"plan.{chance.choice(['png', 'jpg', 'tif', 'webp', 'gif'])}"
        (ImageOps.invert(picture) if seed % 3 == 2 else picture).save(path)
        plan = PlanPicture(path)
        assert plan.drawn_width == pytest.approx(20 * scale, abs=3)
        free, cell, _ = plan.floor(1 / scale)
        assert free.sum() * cell**2 == pytest.approx(19.5 * 11.5 - 10.5 * 0.25, rel=0.02)
        floor = {"door": (12.1, 9.5), "desk": (4, 4.4), "lettering": (15.2, 6.1)}
        others = {"partition": (12.1, 5), "outside": (1, 1), "beyond the entrance": (5.6, 15)}
        found = {n for n, (x, y) in (floor | others).items() if free[int(y / cell), int(x / cell)]}
        assert found == set(floor)


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_a_damaged_picture_is_refused_or_harmless(tmp_path, survives_damage, suffix):
    draw_plan(4).save(path := tmp_path / f"plan.{suffix}")
    survives_damage(path, lambda path: PlanPicture(path).floor(0.25), 60)


def ring(latitude, longitude, west, south, east, north):
    """A box in metres, by the radii of curvature of WGS 84."""
    flattening = 1 - 0.00669438 * math.sin(math.radians(latitude)) ** 2
    northward = math.radians(6378137 * (1 - 0.00669438) / flattening**1.5)
    eastward = math.radians(6378137 / flattening**0.5) * math.cos(math.radians(latitude))
    corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
    return [
        [(longitude + x / eastward + 180) % 360 - 180, latitude + y / northward] for x, y in corners
    ]


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def test_an_outline_has_its_true_size_anywhere_on_earth(tmp_path):
    for seed in range(40):
        chance = random.Random(seed)
        place = chance.uniform(-75, 75), chance.choice([179.9998, chance.uniform(-180, 180)])
        corners = ring(*place, 0, 0, 60, 35)[:: chance.choice([1, -1])]
        corners = [corner + [412.0] * (seed % 2) for corner in corners]
        shapes = [("Polygon", [corners]), ("MultiPolygon", [[corners]]), ("LineString", corners)]
        item = feature(*chance.choice(shapes))
        forms = [item, item["geometry"], {"type": "FeatureCollection", "features": [item]}]
        path = tmp_path / "site.geojson"
        path.write_text(json.dumps(chance.choice(forms)), chance.choice(["utf-8-sig", "utf-16"]))
        outline = read_geojson(path)
        assert outline.floor.bounds == pytest.approx((0, 0, 60, 35), abs=0.02)
        assert outline.origin_deg == pytest.approx(place, abs=1e-6)


@pytest.fixture
def campus(tmp_path):
    features = [
        feature("Polygon", [ring(48, 11, 10, 10, 20, 15)], name="Shed", height="20 ft"),
        feature("Polygon", [ring(48, 11, 0, 0, 60, 35), ring(48, 11, 30, 10, 40, 20)]),
        feature("Point", [11, 48]),
    ]
    path = tmp_path / "campus.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_holes_and_buildings_are_kept_and_the_rest_is_counted(campus):
    outline = read_geojson(campus)
    assert outline.floor.area == pytest.approx(2000, abs=1)
    assert [(each.name, each.height) for each in outline.buildings] == [("Shed", 6.096)]
    assert outline.notes == ["left out: Point (1)"]


def ground_read(tmp_path, altitudes, *others):
    """A 60 × 35 m outline whose corners, from the south-west, have those third coordinates."""
    outline = [
        corner + ([] if z == "none" else [z])
        for corner, z in zip(ring(48, 11, 0, 0, 60, 35), [*altitudes, altitudes[0]], strict=True)
    ]
    content = {"type": "FeatureCollection", "features": [feature("Polygon", [outline]), *others]}
    (path := tmp_path / "hill.geojson").write_text(json.dumps(content))
    found = read_geojson(path)
    return found, ground_through(found.heights).height_at(np.array([[0, 0], [60, 0], [0, 35.0]]))


@pytest.mark.parametrize(
    ("altitudes", "heights", "lowest"),
    [
        ([412, 418, 418, 413], [0, 6, 1], 412),
        ([0, 7, 7, 0], [0, 7, 0], 0),
        ([-3, 0, 0, -3], [0, 3, 0], -3),
        ([0, 0, 0, 0], [0, 0, 0], 0),
        *(([412, 418, 418, no], [0, 6, 1.52], 412) for no in (0, None, "none", -9999)),
    ],
)
def test_third_coordinates_give_the_ground(tmp_path, altitudes, heights, lowest):
    outline, found = ground_read(tmp_path, altitudes)
    assert found == pytest.approx(heights, abs=0.02) and outline.altitude == lowest


def test_points_shape_the_ground_and_only_a_roof_gives_a_height(tmp_path):
    def building(west, z, **properties):
        corners = ring(48, 11, west, 2, west + 4, 6)
        return feature("Polygon", [[[*corner, z] for corner in corners]], **properties)

    points = [[*ring(48, 11, x, y, 0, 0)[0], 415] for x, y in ((30, 20), (7, 4), (90, 4))]
    buildings = [building(5, 420), building(15, 412), building(25, 0), building(35, 420, height=5)]
    outline, _ = ground_read(tmp_path, [412] * 4, feature("MultiPoint", points), *buildings)
    assert outline.heights[4:] == pytest.approx(np.array([[30, 20, 3]]), abs=0.02)
    assert [each.height for each in outline.buildings] == [
        pytest.approx(7.6, abs=0.1),
        None,
        None,
        5,
    ]
    assert outline.notes == ["left out: points beside the floor or in obstacles (2)"]


def test_projected_coordinates_are_refused(tmp_path):
    corners = [[691000, 5334000], [691060, 5334000], [691060, 5334035]]
    (path := tmp_path / "utm.json").write_text(json.dumps(feature("Polygon", [corners])))
    with pytest.raises(InputError, match=r"geometry: is not \[longitude, latitude\]"):
        read_geojson(path)


def test_damaged_geojson_is_refused_or_harmless(campus, survives_damage):
    survives_damage(campus, read_geojson, 300)
