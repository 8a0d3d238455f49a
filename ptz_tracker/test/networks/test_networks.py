"""Each layout is tried with a toy network that looks at its input as its exporter's would."""

import cv2
import numpy as np
import pytest

from ptz_core.errors import InputError, InputWarning
from ptz_core.pictures.video import VideoFile
from ptz_tracker.detectors.picture_detector import PictureDetector
from ptz_tracker.networks import engines
from ptz_tracker.networks.network import load_network

onnx = pytest.importorskip("onnx")

CELLS = 8 * 8 + 4 * 4 + 2 * 2  # of a 64-pixel square, at strides of 8, 16 and 32
RED = np.full((64, 128, 3), (0, 0, 255), np.uint8)


@pytest.fixture(params=["onnxruntime", "OpenCV"])
def engine(request, monkeypatch):
    if request.param == "onnxruntime":
        pytest.importorskip("onnxruntime")
    monkeypatch.setattr(engines, "is_installed", lambda _: request.param == "onnxruntime")
    return request.param


def toy(path, fixed, score_at=(), channel=0, white=1, size=(64, 64), **metadata):
    """Gives `fixed`, with the mean of one channel of its input, over `white`, at `score_at`."""
    helper = onnx.helper
    weights = np.zeros((3, *fixed.shape))
    for place in score_at:
        weights[(channel, *place)] = 1 / white
    constants = {
        "weights": weights.reshape(3, -1).astype(np.float32),
        "fixed": fixed.reshape(1, -1).astype(np.float32),
        "shape": np.array(fixed.shape),
    }
    nodes = [
        helper.make_node("GlobalAveragePool", ["image"], ["means"]),
        helper.make_node("Flatten", ["means"], ["flat"]),
        helper.make_node("MatMul", ["flat", "weights"], ["scores"]),
        helper.make_node("Add", ["scores", "fixed"], ["row"]),
        helper.make_node("Reshape", ["row", "shape"], ["boxes"]),
    ]
    graph = helper.make_graph(
        nodes,
        "toy",
        [helper.make_tensor_value_info("image", 1, [1, 3, *size])],
        [helper.make_tensor_value_info("boxes", 1, fixed.shape)],
        [onnx.numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def layout(name):
    """Each holds the box from (40, 16) to (56, 48) of `RED`, which is halved to fit."""
    if name == "YOLOX":  # padded below; the cell is column 1 of row 0 at a stride of 16
        table = np.zeros((1, CELLS, 7))
        table[0, 65, :5] = [0.5, 1.0, np.log(0.5), 0, 1]
        return table, [(0, 65, 5)], 2, 255
    if name == "decoded YOLOX":
        table = np.zeros((1, CELLS, 7))
        table[0, 3, :5] = [24, 16, 8, 16, 1]
        return table, [(0, 3, 5)], 2, 255
    if name == "YOLO 5":  # padded by 16 above and below
        table = np.zeros((1, 3 * CELLS, 85))
        table[0, 3:5, :5] = [[24, 32, 8, 16, 1], [24.5, 32, 8, 16, 0.9]]
        return table, [(0, 3, 5), (0, 4, 5)], 0, 1
    if name == "YOLO 8":
        table = np.zeros((1, 6, CELLS))
        table[0, :4, 3] = [24, 32, 8, 16]
        return table, [(0, 4, 3)], 0, 1
    table = np.zeros((1, 300, 6))
    table[0, :2] = [[20, 24, 28, 40, 0, 0], [40, 24, 48, 40, 0.9, 2]]
    return table, [(0, 0, 4)], 0, 1


@pytest.mark.parametrize("name", ["YOLOX", "decoded YOLOX", "YOLO 5", "YOLO 8", "end-to-end"])
def test_each_layout_gets_its_own_colours_scale_and_padding(tmp_path, engine, name):
    network = load_network(toy(tmp_path / "m.onnx", *layout(name), note=engine))
    assert network.size == (64, 64) and network.engine.name.startswith(engine)
    half_red_half_grey = (1 + 114 / 255) / 2
    expected = np.array([[40, 16, 56, 48, half_red_half_grey]])
    assert network.boxes(RED, 0, 0.3) == pytest.approx(expected, abs=0.01)


def test_boxes_are_thinned_before_they_are_clipped_to_the_picture(tmp_path):
    table = np.zeros((1, 6, CELLS))
    table[0, :5, :3] = np.transpose(
        [[60, 32, 8, 16, 0.9], [76, 32, 40, 16, 0.8], [9, 5, 8, 8, 0.7]]
    )
    boxes = load_network(toy(tmp_path / "m.onnx", table)).boxes(RED, 0, 0.3)
    assert boxes[:, :4].tolist() == [[112, 16, 128, 48]] * 2  # the third lies in the padding


def test_a_model_of_any_size_takes_the_exporters_note_or_the_users(tmp_path):
    path = toy(tmp_path / "m.onnx", *layout("YOLO 8"), size=("h", "w"), imgsz="[96, 128]")
    assert (load_network(path).size, load_network(path, 64).size) == ((128, 96), (64, 64))


def test_other_models_are_refused_by_their_cause(tmp_path):
    path = tmp_path / "m.onnx"
    for shape in ((1, 1000), (1, 21, 8, 8), (1, 300, 4)):
        with pytest.raises(InputError, match=rf"m.onnx: gives the shape \(1, {shape[1]}"):
            load_network(toy(path, np.zeros(shape)))
    with pytest.raises(InputError, match="for the task 'pose'"):
        load_network(toy(path, *layout("YOLO 8"), task="pose"))
    whole = toy(path, *layout("YOLOX")).read_bytes()
    for length in (0, 1, 100, len(whole) // 2):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="cut short"):
            load_network(path)


@pytest.mark.parametrize(
    ("kind", "deviation", "mean"),
    [("imagenet", (0.225, 0.224, 0.229), (0.406, 0.456, 0.485)), ("rgb-1", (1, 1, 1), (0, 0, 0))],
)
def test_another_normalisation_is_found_once_somebody_is_in_view(
    shared, tmp_path, kind, deviation, mean
):
    pytest.importorskip("onnxruntime")  # OpenCV 4.6 cannot run the added layers
    original = shared / "data/models/yolox_nano.onnx"
    model, helper = onnx.load(original), onnx.helper
    graph, given = model.graph, model.graph.input[0].name
    graph.input[0].name = "normalised"
    constants = {
        "order": np.array([2, 1, 0]),
        "deviation": 255 * np.float32(deviation).reshape(3, 1, 1),
        "mean": 255 * np.float32(mean).reshape(3, 1, 1),
    }
    graph.initializer.extend(onnx.numpy_helper.from_array(v, k) for k, v in constants.items())
    graph.node.insert(0, helper.make_node("Add", ["spread", "mean"], [given]))
    graph.node.insert(0, helper.make_node("Mul", ["bgr", "deviation"], ["spread"]))
    graph.node.insert(0, helper.make_node("Gather", ["normalised", "order"], ["bgr"], axis=1))
    onnx.save(model, path := tmp_path / "m.onnx")

    image = next(VideoFile(shared / "data/pets/vtest.avi").frames())
    expected, network = load_network(original).boxes(image, 0, 0.5), load_network(path)
    network.boxes(image[400:, :300], 0, 0.5)  # only grass
    assert not network.found_normalisation
    assert network.boxes(image, 0, 0.5) == pytest.approx(expected, abs=0.1)
    assert network.found_normalisation == kind
    assert load_network(path, None, kind).boxes(image, 0, 0.5) == pytest.approx(expected, abs=0.1)


def test_yolox_nano_finds_the_labelled_people(shared, engine):
    data = shared / "data"
    image = next(VideoFile(data / "pets/vtest.avi").frames())
    labels = np.loadtxt(data / "pets/gt.txt", delimiter=",", max_rows=3)
    network = load_network(data / "models/yolox_nano.onnx", len(engine))  # one for each engine
    for picture, scale in ((image, 1), (cv2.resize(image, None, fx=2, fy=2), 2)):
        boxes = network.boxes(picture, 0, 0.5) / scale
        centres = (boxes[:, :2] + boxes[:, 2:4]) / 2
        for label in labels:
            assert np.linalg.norm(centres - label[2:4] - label[4:6] / 2, axis=1).min() < 10


def detector_for(make_site, path, targets, **keys):
    dome = {"name": "dome", "model": "dome", "position": [1, 1, 5]}
    dome["detector"] = {"type": "onnx", "model": str(path), "min_score": 0.3} | keys
    site = make_site(
        {"pixels": [128, 64], "sensor_mm": [4.8, 2.4]}, cameras=[dome], targets=targets
    )
    return PictureDetector(site, site.cameras["dome"], is_drawn=True)


@pytest.mark.parametrize("name", ["YOLOX", "decoded YOLOX", "YOLO 5", "YOLO 8", "end-to-end"])
def test_every_layout_gives_classes_by_the_models_own_names(tmp_path, make_site, name):
    path = toy(tmp_path / "m.onnx", *layout(name), names="{0: 'Lorry', 1: 'person'}")
    boxes = detector_for(make_site, path, ["person", "truck"]).detect(RED, 0)
    assert boxes.classes == ("truck",) and boxes.rows[0, :4] == pytest.approx([40, 16, 56, 48])


@pytest.mark.parametrize(
    ("targets", "keys", "classes"),
    [
        (["person", "dog"], {}, ("dog", "person")),
        (["horse"], {}, ("dog",)),  # which may continue a horse's track
        ({"fox": {"like": "dog", "labels": ["dog"]}}, {}, ("fox",)),
        ({"sheep": {"size": [1.2, 0.5, 0.9]}, "person": {"labels": [18]}}, {}, ("dog", "person")),
        (["car"], {"class_id": 18}, ("car",)),
    ],
)
def test_a_network_of_80_classes_has_cocos(tmp_path, make_site, targets, keys, classes):
    table = np.zeros((1, 3 * CELLS, 85))
    table[0, :3, :5] = [[x, 32, 8, 16, 1] for x in (24, 44, 8)]
    table[0, [0, 1, 2], [5 + 16, 5, 5 + 18]] = 0.9, 0.8, 0.7
    detector = detector_for(make_site, toy(tmp_path / "m.onnx", table), targets, **keys)
    assert detector.detect(RED, 0).classes == classes


def test_a_site_of_people_still_takes_class_0_by_another_name(tmp_path, make_site):
    path = toy(tmp_path / "m.onnx", *layout("YOLO 8"), names="{0: 'worker', 1: 'vest'}")
    with pytest.warns(InputWarning, match="'worker', is taken for people"):
        assert len(detector_for(make_site, path, ["person"]).detect(RED, 0).rows) == 1


@pytest.mark.parametrize(
    ("names", "targets", "cause"),
    [
        ("""["helmet", "worker's vest"]""", ["car"], "no class 'car'.*: helmet, worker's vest$"),
        ("{0: 'lorry', 1: 'vest'}", ["person"], "no class 'person'"),
        ("{0: 'helmet', 1: 'car'}", ["person", "car"], "no class 'person'"),
        ("", ["person", "dog"], "does not name its 2 classes.*targets.dog.labels"),
        ("", {"dog": {"labels": [2]}}, "has classes 0 to 1, and no class 2"),
    ],
)
def test_a_class_that_a_network_lacks_is_refused(tmp_path, make_site, names, targets, cause):
    with pytest.raises(InputError, match=cause):
        detector_for(make_site, toy(tmp_path / "m.onnx", *layout("YOLO 8"), names=names), targets)
