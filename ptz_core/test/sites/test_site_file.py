import math
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_core.sites.review import review

SITE = """\
# Café, 5 m² of it
format: 1
floor:
  polygon: [[0, 0], [10, 0], [10, 8], [0, 8]]
obstacles:
  - {name: Säule, polygon: [[4, 4], [5, 4], [5, 5], [4, 5]], height: 3}
models:
  dome:
    focal_mm: [3.8, 45.6]
    pan_deg: [-170, 170]
cameras:
  - name: Süd
    model: dome
    position: [1, 1, 3]
  - name: no
    model: dome
    position: [9, 7, 2.5e0]
requirements: {pixels_per_foot: 40}
"""


def load(folder, text, encoding="utf-8"):
    (folder / "site.yaml").write_bytes(text.encode(encoding))
    return load_site(folder / "site.yaml")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_opens_however_it_was_saved(tmp_path, encoding, line_end):
    site = load(tmp_path, SITE.replace("\n", line_end), encoding)
    assert {n: c.ros_name for n, c in site.cameras.items()} == {"Süd": "Sud", "no": "no"}
    assert site.cameras["no"].position.tolist() == [9, 7, 2.5]
    assert site.obstacles[0].name == "Säule"
    assert site.requirements.pixels_per_metre == pytest.approx(131.23, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new", "line", "key", "cause"),
    [
        ("focal_mm", "focal_m", 9, "models.dome.focal_m", "did you mean `focal_mm`"),
        ("position: [1,", "Position: [1,", 14, "cameras[0].Position", "did you mean `position`"),
        ("requirements:", "requirments:\nx:", 18, "requirments", "did you mean `requirements`"),
        ("    pan_deg", "    focal_mm", 10, "models.dome.focal_mm", "first given on line 9"),
        ("name: no", "name: Süd", 15, "cameras[1].name", "repeated, first used on line 12"),
        ("name: no", "name: Sud", 15, "cameras[1].name", "same ROS name"),
        ("[1, 1, 3]", "[1, .nan, 3]", 14, "cameras[0].position[1]", "finite"),
        ("[1, 1, 3]", "[1, NaN, 3]", 14, "cameras[0].position[1]", "finite"),
        ("[1, 1, 3]", "[1, true, 3]", 14, "cameras[0].position[1]", "'true'"),
        ("[1, 1, 3]", "[1, 1]", 14, "cameras[0].position", "2"),
        ("[1, 1, 3]", "[11, 1, 3]", 14, "cameras[0].position", "1.00 m outside the floor"),
        ("[-170, 170]", "[170, -170]", 10, "models.dome.pan_deg", "reversed"),
        ("[-170, 170]", "[-270, 170]", 10, "models.dome.pan_deg", "more than 360"),
        ("format: 1", "format: 2\nnew_key: 1", 2, "format", "newer"),
        ("[10, 0], [10, 8]", "[10, 8], [10, 0]", 4, "floor.polygon", "crosses .* at .5, 4"),
        ("model: dome", "model: doom", 13, "cameras[0].model", "models: dome"),
        ("    model: dome\n", "", 12, "cameras[0].model", "required"),
        (", height: 3", "", 6, "obstacles[0]", "`polygon` and `height`"),
        ("40}", "40, dori: detect}", 18, "requirements.dori", "already gives"),
        ("3]\n", "3]\n    home: {pan_deg: 175}\n", 15, "cameras[0].home.pan_deg", "end at 170"),
        ("format: 1", "format: !!python/name:os.system", 2, "format", "tags"),
        ("format: 1", "format: &a [*a]", 2, "format[0]", "anchor"),
        ("format: 1", "x: " + "[" * 50, 2, "x[0]", "deeper than 20"),
        ("    pan_deg", "\tpan_deg", 10, "models.dome.focal_mm", "not tabs"),
    ],
)
def test_refusals_name_file_line_and_key(tmp_path, old, new, line, key, cause):
    with pytest.raises(InputError) as refusal:
        load(tmp_path, SITE.replace(old, new, 1))
    assert str(refusal.value).startswith(f"{tmp_path / 'site.yaml'}:{line}: {key}: ")
    assert re.search(cause, refusal.value.cause)


def test_alias_explosion_is_refused(tmp_path):
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 15)]
    with pytest.raises(InputError, match=r"site.yaml:7: l6.*aliases"):
        load(tmp_path, "\n".join(["l0: &l0 x", *levels]))


def test_anchors_merges_and_blank_sections_work(tmp_path):
    text = SITE.replace("  dome:\n", "  dome: &dome\n").replace(
        "cameras:", "  quick: {<<: *dome, pan_deg: [0, 90]}\nobjects:\nwalkers:\ncameras:"
    )
    quick = load(tmp_path, text).models["quick"]
    assert (quick.zoom.high, quick.pan.high) == (45.6, math.pi / 2)


@pytest.mark.parametrize(
    "driver", ["{password: hunter2!}", "{password_env: hunter2!}", "{host: 'u:hunter2@cam'}"]
)
def test_a_misplaced_password_is_refused_and_not_repeated(tmp_path, driver):
    with pytest.raises(InputError, match="driver") as refusal:
        load(tmp_path, SITE.replace("3]\n", f"3]\n    driver: {driver}\n", 1))
    assert "hunter2" not in str(refusal.value)


def test_a_camera_rounded_off_a_slanted_wall_still_sees(make_site):
    site = make_site(
        floor={"polygon": [[0, 0], [10, 0], [0, 7]]},
        cameras=[{"name": "a", "model": "dome", "position": [3.33, 4.68, 3]}],
    )
    assert site.sight.is_clear(site.cameras["a"].position, np.array([[2.0, 1.0, 1.6]])).all()


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(list(re.finditer(r"[\w.-]+|\[.*\]|\{.*\}|\W", SITE))),
    st.sampled_from(["", "~", "[]", "{}", "[[]]", "-1", "0", "1e400", "x", "'", "*", ":", "\x07"]),
)
def test_damage_is_refused_or_harmless(tmp_path, token, junk):
    try:
        site = load(tmp_path, SITE[: token.start()] + junk + SITE[token.end() :])
    except InputError as error:
        assert error.file == tmp_path / "site.yaml"
        assert error.line
    else:
        assert site.floor.area > 0
        assert all(camera.model.allows(camera.home) for camera in site.cameras.values())


def test_review_finds_a_buried_camera_and_the_share_in_reach(tmp_path):
    findings = review(load(tmp_path, SITE.replace("[1, 1, 3]", "[4.5, 4.5, 2]")))
    (warning,) = findings.warnings
    assert "cameras[0].position: camera 'Süd' is inside 'Säule' and sees nothing" in warning
    assert 60 < findings.percent_reachable < 95


def test_reference_sites_load(shared):
    sites = {path.stem: load_site(path) for path in (shared / "sites").glob("*.yaml")}
    assert len(sites["dispatch-paper"].cameras) == 300
    assert sites["square"].coverage.lambda_ == 2
    assert sites["willow"].placement.min_coverage == 0.95
