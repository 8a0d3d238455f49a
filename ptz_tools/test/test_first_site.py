"""`ptz init` and `ptz check --plot`, as a new user runs them."""

import json
import os
import pty
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageDraw

from ptz_core.sites.loader import load_site


@pytest.fixture
def plan(tmp_path):
    """Two rooms, 12 × 8 m over the outer walls, at 1:100 and 127 dots to the inch."""
    picture = Image.new("L", (800, 600), 255)
    draw = ImageDraw.Draw(picture)
    draw.rectangle((100, 100, 699, 499), outline=0, width=10)
    draw.rectangle((400, 100, 409, 420), fill=0)
    draw.text((200, 300), "Office", 0)
    picture.save(tmp_path / "plan.png", dpi=(127, 127))
    return tmp_path / "plan.png"


def test_a_plan_becomes_a_placed_and_simulated_site_in_three_commands(ptz, plan, tmp_path):
    site, placed = tmp_path / "site.yaml", tmp_path / "placed.yaml"
    made = ptz.json("init", plan, "--width", 12, "--output", site)
    assert made["floor_area_m2"] == pytest.approx(11.6 * 7.6 - 0.2 * 6.2, rel=0.02)
    assert ptz.json("place", site, "--output", placed, "--time-limit", 3)["coverage"] >= 0.95
    assert ptz.json("simulate", placed, "--duration", 10)["percent_observed"] > 40
    assert "example" not in load_site(placed).cameras and not load_site(placed).warnings


@pytest.mark.parametrize(
    "flags", [("--scale", "1:100"), ("--resolution", 0.02), ("--distance", "100,100,400,500,10")]
)
def test_each_way_to_give_the_scale_agrees(ptz, plan, tmp_path, flags):
    made = ptz.json("init", plan, *flags, "--output", tmp_path / "site.yaml")
    assert (made["width_m"], made["depth_m"]) == pytest.approx((11.6, 7.6), abs=0.15)


def test_nothing_is_guessed_or_replaced_unasked(ptz, plan, tmp_path):
    site = tmp_path / "site.yaml"
    assert "scale is unknown" in ptz.refusal("init", plan, "--output", site)
    assert list(tmp_path.iterdir()) == [plan]
    site.write_text("mine")
    flags = ["--width", 9, "--depth", 5, "--output", site]
    assert "--force" in ptz.refusal("init", *flags) and site.read_text() == "mine"
    assert ptz.json("init", *flags, "--force")["floor_area_m2"] == 45


def test_on_a_terminal_it_asks(ptz, tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"wide\n12,5\n8\nn\n")
    command = [*ptz.command, "init", "--output", tmp_path / "site.yaml"]
    subprocess.run(command, stdin=terminal, capture_output=True, check=True, timeout=120)
    os.close(keyboard), os.close(terminal)
    site = load_site(tmp_path / "site.yaml")
    assert (site.floor.area, site.has_walls) == (100, False)


def test_geojson_on_a_hill_gives_heights_and_a_camera_above_them(ptz, tmp_path):
    corners = [(0, 0, 812), (60, 0, 830), (60, 40, 830), (0, 40, 812), (0, 0, 812)]
    ring = [[30 + x / 111_319.5, y / 110_574.3, z] for x, y, z in corners]
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    made = ptz.json("init", tmp_path / "map.geojson", "--output", tmp_path / "site.yaml")
    assert len(made["warnings"]) == 1 and "altitude is 812 m" in made["warnings"][0]
    site = load_site(tmp_path / "site.yaml")
    assert site.cameras["example"].position == pytest.approx((30, 20, 9 + 6), abs=0.02)
    assert ptz.json("check", site.path)["ground_z_m"] == [0, 18]


def test_geojson_gives_metres_an_origin_and_a_plot_with_the_blind_spot(ptz, tmp_path):
    def box(west, south, east, north, **properties):
        corners = [(west, south), (east, south), (east, north), (west, north), (west, south)]
        ring = [[30 + x / 111_319.5, y / 110_574.3] for x, y in corners]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": properties, "geometry": geometry}

    features = [box(0, 0, 60, 40), box(40, 5, 42, 35, name="no: {wall}", height=9)]
    (tmp_path / "map.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    ptz.json("init", tmp_path / "map.geojson", "--output", tmp_path / "site.yaml")
    site = load_site(tmp_path / "site.yaml")
    assert site.floor.bounds == pytest.approx((0, 0, 60, 40), abs=0.01) and not site.has_walls
    assert (site.origin.longitude_deg, site.obstacles[0].name) == (30, "no: {wall}")

    checked = ptz.json("check", site.path, "--plot", tmp_path / "reach.png")
    pixels = np.array(Image.open(tmp_path / "reach.png").convert("RGB"))
    blind, seen = ((pixels == c).all(axis=2).sum() for c in ([239, 138, 124], [213, 232, 245]))
    assert not checked["warnings"] and 60 < checked["percent_reachable"] < 80
    assert 100 * seen / (blind + seen) == pytest.approx(checked["percent_reachable"], abs=2)
