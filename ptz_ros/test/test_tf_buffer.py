import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from ptz_core.errors import InputError
from ptz_ros.conversions import to_header, to_transform
from ptz_ros.tf_buffer import TfBuffer


@pytest.fixture(params=["ours", "tf2"])
def buffer(request):
    if request.param == "tf2":
        pytest.importorskip("tf2_ros")
    late = []
    made = TfBuffer(late.append, use_tf2=request.param == "tf2")
    made.late = late
    return made


def put(buffer, parent, child, time, x=0.0, y=0.0, yaw=0.0, is_static=False):
    link = to_transform(to_header(time, parent), child, (0, 0, yaw), np.array([x, y, 0.0]))
    buffer.add(link, is_static, time)


def test_any_two_frames_of_a_random_tree_agree_with_scipy(buffer):
    random = np.random.default_rng(3)
    times, asked = [50.0, 50.4, 51.0], 50.7
    in_root = {"f0": np.eye(4)}
    for number in range(1, 9):
        parent, angles = f"f{random.integers(number)}", random.uniform(-3, 3, (3, 3))
        positions = random.normal(size=(3, 3))
        for k in random.permutation(3):  # they need not come in order
            header = to_header(times[k], parent)
            buffer.add(to_transform(header, f"f{number}", angles[k], positions[k]), False, 51)
        link = np.eye(4)
        link[:3, :3] = Slerp(times, Rotation.from_euler("xyz", angles))(asked).as_matrix()
        link[:3, 3] = [np.interp(asked, times, column) for column in positions.T]
        in_root[f"f{number}"] = in_root[parent] @ link
    for target in in_root:
        for source in in_root:
            expected = np.linalg.inv(in_root[target]) @ in_root[source]
            pose = buffer.lookup(target, source, asked)
            assert np.column_stack([pose.rotation, pose.position]) == pytest.approx(
                expected[:3], abs=1e-6
            )


def test_invalid_transforms_are_ignored_and_links_off_the_path_may_be_old(buffer):
    put(buffer, "earth", "map", 3, x=900)
    put(buffer, "/map", "/cart", 40, x=2)
    put(buffer, "map", "cart", 40.1, x=math.inf)
    put(buffer, "cart", "cart", 40.1, x=7)
    crushed = to_transform(to_header(40.2), "cart", (0, 0, 0))
    crushed.transform.rotation.w = 0.5
    buffer.add(crushed, False, 40.2)
    assert buffer.lookup("map", "cart", 40.2).position[0] == 2


def test_a_late_link_is_carried_on_then_held_then_refused_by_name(buffer):
    for time in np.arange(20, 21.01, 0.05):
        put(buffer, "map", "cart", time, x=time, yaw=0.3 * (time - 20))
    put(buffer, "cart", "mast", 0, x=1, is_static=True)
    pose = buffer.lookup("map", "mast", 21.2, predict=True)
    assert pose.position[:2] == pytest.approx([21.2 + math.cos(0.36), math.sin(0.36)])
    assert buffer.lookup("map", "cart", 21.2).position[0] == pytest.approx(21)
    assert buffer.lookup("map", "cart", 22.5, predict=True).position[0] == pytest.approx(21.5)
    with pytest.raises(InputError, match="'cart' is stale"):
        buffer.lookup("map", "mast", 24)


def test_a_localisers_correction_is_neither_extrapolated_nor_waited_for(buffer):
    put(buffer, "map", "r1/odom", 10, x=1)
    put(buffer, "map", "r1/odom", 10.2, x=1.5)
    put(buffer, "r1/odom", "cart", 18, x=3)
    assert buffer.lookup("map", "cart", 18, predict=True).position[0] == 4.5
    assert buffer.late == ["the transform of frame 'r1/odom' is stale, by 8 s"]


def test_a_clock_that_starts_again_drops_moving_links_and_keeps_static_ones(buffer):
    put(buffer, "cart", "mast", 0, y=1, is_static=True)
    put(buffer, "map", "cart", 500, x=9)
    put(buffer, "map", "cart", 1, x=2)
    assert buffer.lookup("map", "mast", 1).position.tolist() == [2, 1, 0]


def test_a_missing_link_and_a_loop_are_named(buffer):
    put(buffer, "odom", "cart", 5)
    with pytest.raises(InputError, match=r"unknown frame 'cart'.*'map', only to 'odom'"):
        buffer.lookup("map", "cart", 5)
    put(buffer, "cart", "odom", 5)
    with pytest.raises(InputError, match="loop"):
        buffer.lookup("map", "cart", 5)
