import pytest

from ptz_core.errors import InputError
from ptz_core.sites.review import review


def head(name, **driver):
    driver = {"type": "joints"} | driver
    return {"name": name, "model": "dome", "position": [1, 1, 2], "driver": driver}


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"joints": ["yaw", "tilt"], "command_topic": "/b"}, r"joint 'tilt' .* camera 'a'"),
        ({"joints": ["yaw", "pitch"]}, "command_topic: .* already moves camera 'a'"),
        ({"joints": ["yaw", "yaw"], "command_topic": "/b"}, "names a joint twice"),
        ({"joints": ["yaw"], "command_topic": "/b"}, "pan and tilt joints"),
        ({"state_topic": "/b/states", "command_topic": "/2 b"}, "not a ROS topic name"),
    ],
)
def test_heads_that_would_move_each_other_or_are_misnamed_are_refused(make_site, second, cause):
    with pytest.raises(InputError, match=rf"site.yaml:\d+: .*{cause}"):
        make_site(cameras=[head("a"), head("b", **second)])


def test_a_head_without_a_zoom_joint_is_planned_for_at_its_home_zoom(make_site):
    zooming = head("b", joints=["yaw", "pitch", "lens"], command_topic="/b")
    site = make_site(cameras=[head("a") | {"home": {"focal_mm": 6}}, zooming])
    lenses = [(c.model.zoom.low, c.model.zoom.high) for c in site.cameras.values()]
    assert lenses == [(6, 6), (3.8, 45.6)]
    (warning,) = [text for text in review(site).warnings if "no zoom joint" in text]
    assert "camera 'a' has no zoom joint, so it is planned for at 6 mm" in warning


def test_only_cameras_in_the_sites_own_frame_stand_still(make_site):
    cameras = [
        {"name": name, "model": "dome", "position": [1, 1, 2], "frame": frame}
        for name, frame in (("plain", None), ("named", "/yard"), ("adrift", "map"))
    ]
    site = make_site(frame="yard", cameras=cameras)
    assert (site.frame, list(site.located_cameras)) == ("yard", ["plain", "named"])
    with pytest.raises(InputError, match="frame: needs 1 to 255"):
        make_site(frame="/")
