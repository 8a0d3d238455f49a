import warnings
from pathlib import Path

import numpy as np
import pytest
import trimesh

from ptz_core.errors import InputError, InputWarning
from ptz_core.sites.loader import load_site
from ptz_core.sites.review import review

ROOT = Path(__file__).parents[3]


def square(side, corner=(0, 0)):
    return (np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * side + corner).tolist()


def one_camera(position=(1, 1, 5), **keys):
    return {"cameras": [{"name": "a", "model": "dome", "position": list(position)} | keys]}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"floor": {"polygon": square(20_000)}}, r"floor\.polygon: .*20,000 m wide"),
        ({"floor": {"polygon": square(8e-4, (11, 48))}, "cameras": []}, "floor.*latitude"),
        (one_camera((1, 1, 400)), r"cameras\[0\]\.position: .*centimetres"),
        (one_camera((1, 1, 0)), "position: .*lies on the floor"),
        (one_camera(rpy_deg=[0, 0, 1.57]), "rpy_deg: .*radians"),
        (one_camera(home={"tilt_deg": 19}), "home: .*tilt counts upward"),
        ({"dome": {"pan_deg": [-2.97, 2.97]}}, r"dome\.pan_deg: .*radians"),
        ({"dome": {"tilt_speed_deg_s": 1.5}}, "tilt_speed_deg_s: .*radians"),
        ({"dome": {"tilt_deg": [-15, 90]}}, r"tilt_deg: .*try \[-90, 15\]"),
        ({"dome": {"pan_deg": [-95, -5]}} | one_camera(), r"pan_deg: .*try \[5, 95\]"),
        (
            {"dome": {"pan_deg": [-30, 30]}} | one_camera((0, 0, 5), rpy_deg=[0, 0, 225]),
            "faces away",
        ),
        ({"dome": {"focal_mm": [28, 600]}}, "focal_mm: .*35 mm equivalent"),
        ({"dome": {"focal_mm": [1, 30]}}, "focal_mm: .*zoom factor"),
        ({"dome": {"sensor_mm": [2.7, 4.8]}}, "sensor_mm: .*width, then height"),
        ({"dome": {"latency_s": 8}}, "latency_s: .*milliseconds"),
        ({"walkers": {"speed": 5}}, r"walkers\.speed: .*km/h"),
        ({"obstacles": [{"name": "o", "polygon": square(2, (5, 5)), "height": 250}]}, "250 m tall"),
        (
            {"static_cameras": [{"name": "s", "position": [1, 1, 5], "rpy_deg": [0, -50, 40]}]},
            r"static_cameras\[0\]\.rpy_deg: .*positive pitch looks down",
        ),
    ],
)
def test_a_slip_is_named_with_its_line_key_and_cure(make_site, sections, message):
    with pytest.warns(InputWarning, match=rf"site\.yaml:\d+: .*{message}"):
        site = make_site(**sections)
    assert set(site.warnings) <= set(review(site).warnings)


def test_a_mesh_in_millimetres_is_questioned_until_it_is_scaled(make_site, tmp_path):
    trimesh.creation.box(bounds=[[0, 0, 0], [2000, 900, 1200]]).export(tmp_path / "crate.stl")
    crate = {"name": "crate", "mesh": str(tmp_path / "crate.stl"), "position": [5, 5, 0]}
    with pytest.warns(InputWarning, match="2,000 m wide on a 20 m floor.*scale: 0.001"):
        make_site(obstacles=[crate], cameras=[])
    assert not make_site(obstacles=[crate | {"scale": 0.001}]).warnings


def test_a_camera_under_the_floor_is_refused(make_site):
    with pytest.raises(InputError, match="under the floor"):
        make_site(**one_camera((1, 1, -4)))


def warnings_of(paths):
    with warnings.catch_warnings():
        warnings.simplefilter("error", InputWarning)
        return [text for path in paths for text in review(load_site(path)).warnings]


def test_no_bundled_site_raises_a_warning():
    paths = [*ROOT.glob("config/sites/*.yaml"), *ROOT.glob("examples/*/site*.yaml")]
    assert len(paths) > 5 and not warnings_of(paths)


def test_no_reference_site_raises_a_warning(shared):
    paths = list(shared.glob("sites/*.yaml"))
    assert paths and not warnings_of(paths)


def test_a_lens_may_be_given_by_its_angles_of_view(make_site):
    site = make_site({"focal_mm": None, "horizontal_fov_deg": [63.7, 2.3]})
    camera = site.cameras["south"]
    views = [
        camera.home._replace(focal_mm=f) for f in (camera.model.zoom.low, camera.model.zoom.high)
    ]
    angles = [np.degrees(camera.pinhole(view).field_of_view[0]) for view in views]
    assert angles == pytest.approx([63.7, 2.3])
    with pytest.raises(InputError, match="already gives the lens"):
        make_site({"horizontal_fov_deg": [63.7, 2.3]})
