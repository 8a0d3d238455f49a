import numpy as np
import pytest

from ptz_core.errors import InputError
from ptz_core.sites.loader import load_site
from ptz_core.tracking.tracks import Track
from ptz_sim.random_walkers import RandomWalkers
from ptz_sim.renderer import Renderer
from ptz_tracker.measurements.detection import Detection
from ptz_tracker.settings import TrackerSettings
from ptz_tracker.tracker import Tracker
from ptz_tracker.tracking.ground_tracker import GroundTracker

EYE = {"name": "eye", "position": [10, 0.5, 6], "rpy_deg": [0, 40, 90]}


def walker(number, x, y):
    return Track(number, 0.0, np.array([x, y], float), np.zeros(2))


def watch(site, scenes, spoil=lambda image, _: image):
    """The tracker, and the places that it reported in each frame."""
    tracker, reports = Tracker(site), []
    with Renderer(site) as renderer:
        for frame, walkers in enumerate(scenes):
            image = spoil(renderer.render_static(site.static_cameras["eye"], walkers), frame)
            reports.append(
                np.reshape([t.position for t in tracker.process("eye", image, frame / 5)], (-1, 2))
            )
    return tracker, reports


def test_a_pair_is_split_leaves_no_ghost_and_stays_tracked_while_standing(make_site):
    xs = np.minimum(7 + 0.2 * np.arange(200), 10)
    _, reports = watch(
        make_site(static_cameras=[EYE]), [[walker(1, x, 7), walker(2, x + 0.45, 7.3)] for x in xs]
    )
    for frame in (14, 199):
        found = reports[frame][reports[frame][:, 0].argsort()]
        assert found == pytest.approx(np.array([[xs[frame], 7], [xs[frame] + 0.45, 7.3]]), abs=0.3)


def test_shadows_and_changes_of_light_make_no_tracks(make_site):
    def spoil(image, frame):
        image = image.astype(float)
        if frame > 3:
            image[200:280, 100 + 5 * frame : 140 + 5 * frame] *= 0.7
        if frame >= 20:
            image *= 0.6
        if frame >= 30:
            image[:, :400] += 110
        return image.clip(0, 255).astype(np.uint8)

    site = make_site(static_cameras=[EYE])
    assert not any(map(len, watch(site, [[]] * 45, spoil)[1]))
    assert "light" in watch(site, [[]] * 31, spoil)[0].faults["eye"]


def test_a_frozen_picture_is_reported_and_its_tracks_end(make_site):
    site = make_site(static_cameras=[EYE | {"source": {"type": "topic"}}])
    tracker, reports = watch(site, [[walker(1, min(7 + 0.2 * n, 10), 7)] for n in range(35)])
    assert (len(reports[15]), len(reports[-1]), tracker.faults["eye"]) == (
        1,
        0,
        "the picture is frozen",
    )


def test_a_distorted_lens_is_drawn_and_undone(make_site, tmp_path):
    (tmp_path / "lens.yaml").write_text(
        "image_width: 640\nimage_height: 480\n"
        "camera_matrix: {data: [440, 0, 305, 0, 437, 244, 0, 0, 1]}\n"
        "distortion_coefficients: {data: [-0.36, 0.11, 0.001, 0, 0]}\n"
    )
    site = make_site(static_cameras=[EYE | {"calibration": {"file": str(tmp_path / "lens.yaml")}}])
    _, reports = watch(site, [[walker(1, 12 + 0.2 * n, 6)] for n in range(20)])
    assert reports[-1] == pytest.approx(np.array([[15.8, 6]]), abs=0.2)


def test_camshift_follows_only_its_colour(make_site):
    site = make_site(static_cameras=[EYE | {"detector": {"type": "camshift", "hues_deg": [222]}}])
    _, reports = watch(site, [[walker(1, 8 + 0.1 * n, 6), walker(2, 12, 8)] for n in range(12)])
    assert reports[-1] == pytest.approx(np.array([[9.1, 6]]), abs=0.5)


@pytest.mark.parametrize("layout", ["v5", "v8"])
def test_an_onnx_model_in_either_layout_is_letterboxed_and_thinned(make_site, tmp_path, layout):
    onnx = pytest.importorskip("onnx")
    from onnx import helper, numpy_helper

    # Two overlapping boxes, scaled by the mean of the red channel, in a 320-pixel square.
    rows = np.zeros((1, 20, 7 if layout == "v5" else 6), np.float32)
    rows[0, :2, :4] = [[160, 160, 15, 45], [161, 160, 15, 45]]
    rows[0, :2, 4:6] = [[1, 0.9], [1, 0.8]] if layout == "v5" else [[0.9, 0], [0.8, 0]]
    rows = (rows if layout == "v5" else rows.transpose(0, 2, 1)) / np.float32(114 / 255)
    nodes = [
        helper.make_node("GlobalAveragePool", ["image"], ["means"]),
        helper.make_node("Flatten", ["means"], ["flat"]),
        helper.make_node("MatMul", ["flat", "weights"], ["row"]),
        helper.make_node("Reshape", ["row", "shape"], ["boxes"]),
    ]
    constants = {
        "weights": np.float32([[1], [0], [0]]) * rows.ravel(),
        "shape": np.array(rows.shape),
    }
    ends = [
        [helper.make_tensor_value_info(n, 1, s)]
        for n, s in (("image", [1, 3, 320, 320]), ("boxes", rows.shape))
    ]
    graph = helper.make_graph(
        nodes, "toy", *ends, [numpy_helper.from_array(v, k) for k, v in constants.items()]
    )
    onnx.save(
        helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8),
        tmp_path / "m.onnx",
    )

    detector = {"type": "onnx", "model": str(tmp_path / "m.onnx"), "input_size": 320}
    site = make_site(static_cameras=[EYE | {"detector": detector}])
    tracker = Tracker(site)
    for frame in range(3):
        tracker.process("eye", np.full((480, 640, 3), (0, 0, 114), np.uint8), frame / 10)
    ((target, box),) = tracker.boxes("eye")
    assert (box[:2] + box[2:]) / 2 == pytest.approx([320, 240], abs=0.5)
    assert target.boxes["eye"].box == pytest.approx([305, 195, 335, 285], abs=0.5)

    (tmp_path / "m.onnx").write_bytes(b"not a model")
    with pytest.raises(InputError, match="not an ONNX model"):
        Tracker(site)


def test_a_box_above_the_horizon_is_dropped_and_reported(make_site):
    tracker = Tracker(
        make_site(static_cameras=[EYE | {"rpy_deg": [0, 5, 90], "detector": {"type": "external"}}])
    )
    boxes = np.array([[300, 20, 330, 100, 1], [np.nan] * 5, [300, 380, 330, 460, 1]])
    for frame in range(5):
        tracks = tracker.process_boxes("eye", boxes, frame / 10)
    assert len(tracks) == 1 and "horizon" in tracker.faults["eye"]


def test_colour_keeps_ids_when_two_meet_and_turn_back():
    def final_sides(weight):
        tracker = GroundTracker(TrackerSettings(appearance_weight=weight))
        for frame in range(41):
            x = abs(frame - 20) / 20 + 0.05
            pair = [
                Detection(np.array([s * x, 0.1 * s]), 0.05 * np.eye(2), np.ones(2), np.eye(2)[n])
                for n, s in enumerate((-1, 1))
            ]
            tracker.update([] if 17 < frame < 23 else pair, frame / 10)
        return {track.id: np.sign(track.position[0]) for track in tracker.tracks()}

    assert final_sides(12) == {1: -1, 2: 1} != final_sides(0)


def test_three_cameras_give_one_accurate_identity_per_walker(courtyard):
    site = load_site(courtyard.path.with_name("hall.yaml"))
    tracker, crowd = Tracker(site), RandomWalkers(site, period=0.2)
    errors, ids, cameras = [], [set() for _ in range(5)], [set() for _ in range(5)]
    with Renderer(site) as renderer:
        for frame in range(130):
            truth = crowd.take_sample()
            for name, camera in site.static_cameras.items():
                tracks = tracker.process(
                    name, renderer.render_static(camera, truth.tracks), truth.time
                )
            for index, place in enumerate(truth.positions if frame > 10 else []):
                gaps = {track.id: np.hypot(*(track.position - place)) for track in tracks}
                errors.append(min(gaps.values()))
                if np.sort(np.hypot(*(truth.positions - place).T))[1] > 1.5:  # else whose is it?
                    ids[index].add(min(gaps, key=gaps.get))
                cameras[index].add(place[0] // 9)
    assert np.sqrt(np.mean(np.square(errors))) < 0.25
    # One walker gets a new id after passing behind another.
    assert sorted(map(len, ids)) <= [1, 1, 1, 1, 2] and sum(map(len, cameras)) >= 9
