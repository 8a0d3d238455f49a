import io
import math
import struct

import numpy as np
import pytest
import shapely
import yaml

from ptz_core.cameras.pinhole import rotation_from_rpy
from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_planner.bringup import bundled_site, config_folder
from ptz_planner.scene.rviz_layout import fitted_layout, layout_file
from ptz_planner.scene.site_shapes import site_shapes

SAVED = "Panels: []\nVisualization Manager:\n  Name: mine\n"
FLOORS = {
    "cupboard": (0, 0, 3, 2),
    "corridor": (-4, 10, 0, 130),
    "airfield": (5000, -900, 7400, 300),
}


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
    return tmp_path / "ros"


@pytest.fixture(params=["courtyard", "warehouse", "uav", *FLOORS])
def site(request, make_site):
    if request.param not in FLOORS:
        return load_site(bundled_site(request.param))
    west, south, *_ = bounds = FLOORS[request.param]
    corners = shapely.get_coordinates(shapely.box(*bounds))[:4].tolist()
    camera = {"name": "mast", "model": "dome", "position": [west + 1, south + 1, 6]}
    return make_site(floor={"polygon": corners}, cameras=[camera])


def display(layout, name):
    (found,) = (d for d in layout["Visualization Manager"]["Displays"] if d["Name"] == name)
    return found


def on_screen(layout, points):
    """Pixels from the middle of RViz's 960 × 810 view, and the pixels per metre there."""
    orbit = layout["Visualization Manager"]["Views"]["Current"]
    forward_left_up = rotation_from_rpy(0, orbit["Pitch"], orbit["Yaw"] + math.pi)
    seen = (np.reshape(points, (-1, 3)) - list(orbit["Focal Point"].values())) @ forward_left_up
    per_metre = 405 / math.tan(math.pi / 8) / (seen[:, 0] + orbit["Distance"])
    return seen[:, 1:] * per_metre[:, None], per_metre


def open_panels(layout):
    """Read the state as Qt's QDockAreaLayout does."""
    stream = io.BytesIO(bytes.fromhex(layout["Window Geometry"]["QMainWindow State"]))

    def read(fields):
        return struct.unpack(f">{fields}", stream.read(struct.calcsize(f">{fields}")))

    *markers, sides = read("iiBi")
    assert markers == [0xFF, 0, 0xFD]
    panels = {}
    for _ in range(sides):
        *_, marker, _, count = read("iiiBBi")
        assert marker == 0xFC
        for _ in range(count):
            marker, length = read("BI")
            name = stream.read(length).decode("utf-16-be")
            assert marker == 0xFB and name not in panels
            panels[name] = read("?4i")[0]
    read("6i")  # the middle's size, and four corners
    # As in RViz's own default.rviz.
    tool_bar = "fc000000010000000200000001" + "0000000a0054006f006f006c0073"
    assert stream.read().hex() == tool_bar + "0100000000ffffffff0000000000000000"
    return panels


def test_the_site_fills_the_first_view_and_can_be_read(site):
    layout, shapes = fitted_layout(site), site_shapes(site)
    pixels = np.concatenate([on_screen(layout, shape.points)[0] for shape in shapes])
    assert 0.65 < (np.abs(pixels) / [480, 405]).max() < 1
    for shape in shapes:
        drawn = shape.size * on_screen(layout, shape.points)[1]
        if shape.kind == "text":
            assert 14 < drawn.min() < 50
        elif shape.kind == "lines":
            assert 0.75 < drawn.min() < 4


def test_the_grid_lies_under_all_the_floor_on_round_coordinates(site):
    grid = display(fitted_layout(site), "Grid")
    cell, count, (x, y, _) = grid["Cell Size"], grid["Plane Cell Count"], grid["Offset"].values()
    half = cell * count / 2
    assert shapely.box(x - half, y - half, x + half, y + half).contains(site.floor)
    assert 16 <= count <= 46 and f"{cell:e}"[:4] in ("1.00", "2.00", "5.00")
    assert (x - half) / cell == pytest.approx(round((x - half) / cell))


def test_a_depth_buffer_of_24_bits_tells_the_floor_from_the_grid(site):
    layout = fitted_layout(site)
    orbit = layout["Visualization Manager"]["Views"]["Current"]
    (floor,) = (shape for shape in site_shapes(site) if shape.layer == "floor")
    step = (1.5 * orbit["Distance"]) ** 2 / orbit["Near Clip Distance"] / 2**24
    assert floor.points[..., 2].max() + step < display(layout, "Grid")["Offset"]["Z"] < 0


@pytest.mark.parametrize("path", sorted(config_folder().glob("sites/*.yaml")), ids=lambda p: p.stem)
def test_rviz_opens_on_the_middle_of_each_example_site(path):
    site = load_site(path)
    view = fitted_layout(site)["Visualization Manager"]["Views"]["Current"]
    middle = site.floor.envelope.centroid
    z = float(site.ground.height_at(np.array([middle.x, middle.y])))
    assert view["Focal Point"] == pytest.approx({"X": middle.x, "Y": middle.y, "Z": z})


def test_one_picture_opens_whatever_the_cameras_are_called(make_site):
    names = ["Tür 📷", "Displays", "Views", *(f"c{n}" for n in range(9))]
    cameras = [{"name": n, "model": "dome", "position": [1 + i, 1, 5]} for i, n in enumerate(names)]
    layout = yaml.safe_load(layout_file(make_site(cameras=cameras)).read_text())
    pictures = [d for d in layout["Visualization Manager"]["Displays"] if "Image" in d["Class"]]
    assert [picture["Enabled"] for picture in pictures] == [True] + 7 * [False]
    expected = {picture["Name"]: picture["Enabled"] for picture in pictures}
    assert open_panels(layout) == expected | {"Displays": True, "Views": False}
    assert {"Hide Left Dock", "Hide Right Dock"} <= layout["Window Geometry"].keys()


@pytest.mark.parametrize(
    ("namespace", "prefix"), [("ptz", "/ptz"), ("/plant/north/", "/plant/north"), ("", "")]
)
def test_rviz_lists_pictures_by_their_whole_topic(make_site, namespace, prefix):
    picture = display(fitted_layout(make_site(), namespace), "south")
    assert picture["Topic"]["Value"] == f"{prefix}/south/image_raw/compressed"


@pytest.mark.parametrize(("frame", "fixed"), [("map", "map"), ("{prefix}odom", "r2/odom")])
def test_the_fixed_frame_is_the_sites(make_site, frame, fixed):
    manager = fitted_layout(make_site(frame=frame), "r2/ptz", "r2/")["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == fixed


@pytest.mark.parametrize("change", [lambda _: SAVED, lambda text: text.replace("1400", "1900")])
def test_a_layout_follows_the_site_until_it_is_saved_or_edited(make_site, change):
    site, notes = make_site(), []
    path = layout_file(site)
    site.path.write_text(site.path.read_text().replace("south", "gate"))
    assert layout_file(load_site(site.path), notify=notes.append) == path
    assert "gate" in path.read_text() and not notes

    path.write_text(mine := change(path.read_text()))
    assert layout_file(site, "/ptz/", notify=notes.append) == path
    assert path.read_text() == mine and str(path) in notes[0]
    assert path not in (layout_file(site, "other"), layout_file(make_site()))


def test_a_damaged_saved_layout_is_set_aside(make_site):
    site, notes = make_site(), []
    layout_file(site).write_text("Panels: [")
    path = layout_file(site, notify=notes.append)
    (kept,) = path.parent.glob("*.kept")
    assert kept.read_text() == "Panels: [" and kept.name in notes[0]
    assert yaml.safe_load(path.read_text()) == fitted_layout(site)


def test_rviz_opens_with_a_warning_where_nothing_can_be_kept(make_site, ros_home):
    ros_home.write_text("not a folder")
    site, notes = make_site(), []
    assert yaml.safe_load(layout_file(site, notify=notes.append).read_text()) == fitted_layout(site)
    assert "Save Config As" in notes[0]


def test_a_chosen_layout_is_opened_as_it_is_even_with_a_deep_tf_tree(make_site, tmp_path):
    text = SAVED + "  Tree: " + "{link: " * 60 + "{}" + "}" * 60
    (path := tmp_path / "mine.rviz").write_text(text)
    assert layout_file(make_site(), chosen=path) == path and path.read_text() == text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no such file"),
        ("", "not an RViz layout"),
        ("floor: {Visualization Manager: 1}", "not an RViz layout"),
        (SAVED + " Views: [", "not valid YAML"),
        ("[" * 100_000, "nest"),
    ],
    ids=["absent", "empty", "other", "broken", "deep"],
)
def test_a_chosen_file_that_is_no_layout_is_refused(make_site, tmp_path, text, cause):
    path = tmp_path / "mine.rviz"
    if text is not None:
        path.write_text(text)
    with pytest.raises(InputError, match=f"mine.rviz.*{cause}"):
        layout_file(make_site(), chosen=path)
