import numpy as np
import pytest

from ptz_core import KNOWN_CLASSES, Boxes, InputError, View, read_trajectories
from ptz_core.descriptions.known_classes import class_of

BODY = {"pixels_per_metre": 40, "framing": "body"}


def test_classes_take_defaults_and_people_come_first(make_site):
    forklift = {"size": [3, 1.2, 2.1], "speed": 3, "labels": ["Stapler", 7], "dori": "observe"}
    site = make_site(targets={"Car": None, "person": {}, "forklift": forklift, "truck": {}})
    assert list(site.targets) == ["person", "car", "forklift", "truck"]
    assert site.targets["car"] == KNOWN_CLASSES["car"] and site.targets["forklift"].is_steered
    needs = [site.for_class(name).requirements.pixels_per_metre for name in site.targets]
    assert needs == [125, 125, 62.5, 125]
    labels = ("pedestrian", " CAR", "2.0", "stapler", "7", "lorry", "dog")
    found = [getattr(class_of(label, site.targets.values()), "name", "") for label in labels]
    assert found == ["person", "car", "car", "forklift", "forklift", "truck", ""]
    assert list(make_site(targets=["dog", "cat"]).targets) == ["dog", "cat"]
    assert not make_site().has_classes
    cars = site.for_class("car")
    assert cars.with_posed([site.cameras["south"]]).for_class().requirements == cars.requirements


def test_by_default_every_class_fits_a_picture_whole(make_site):
    site = make_site(targets=list(KNOWN_CLASSES), requirements={"framing": "body"})
    camera, place = site.cameras["south"], np.array([[17.0, 11]])
    for name in site.targets:
        view = View(*site.for_class(name).requirements.aim(camera, place[0]))
        for heading in (0.5, 2.1):
            assert site.observed_walkers({"south": view}, place, [name], np.array([heading])), name


def test_a_car_is_whole_when_the_picture_holds_all_its_corners(make_site):
    site, random = make_site(targets=["person", "car"], requirements=BODY), np.random.default_rng(0)
    camera, view = site.cameras["south"], View(0.0, -0.3, 8.0)
    places, headings = random.uniform([8, 6], [15, 12], (300, 2)), random.uniform(0, 7, 300)
    expected = []
    for (x, y), heading in zip(places, headings, strict=True):
        c, s = np.cos(heading), np.sin(heading)
        sides = [(a, b, z) for a in (-2.275, 2.275) for b in (-0.925, 0.925) for z in (0, 1.55)]
        corners = np.array([(x + a * c - b * s, y + a * s + b * c, z) for a, b, z in sides])
        expected.append(bool(camera.pinhole(view).contains(corners).all()))
    seen = site.observed_walkers({"south": view}, places, ["car"] * 300, headings)
    assert seen.tolist() == expected and 20 < sum(expected) < 280
    assert site.observed_walkers({"south": view}, places).sum() > sum(expected)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"targets": {"cra": {}}}, r"targets.cra: unknown class; use one of person, bicycle, .*"),
        ({"targets": {"van": {"like": "lorry"}}}, "targets.van.like: must be one of person"),
        ({"targets": {"car": {}, "Car": {}}}, "listed twice"),
        ({"targets": {"car": {"sise": [4, 2, 2]}}}, "did you mean `size`"),
        ({"targets": {"car": {"size": [450, 180, 150]}}}, "in metres"),
        ({"targets": {"car": {"dori": "detect", "pixels_per_metre": 9}}}, "already gives"),
        ({"targets": {"bus": {}, "car": {"labels": ["bus"]}}}, "'bus' already means 'bus'"),
        ({"targets": {"<b>": {"size": [1, 1, 1]}}}, "a class's name"),
        ({"targets": {f"c{n}": {"like": "cow"} for n in range(33)}}, "more than 32"),
        ({"walkers": {"classes": {"car": 2}}}, "walkers.classes.car: is not one of `targets`"),
        ({"walkers": {"count": 3, "classes": {"person": 2}}}, "differs from the sum"),
    ],
)
def test_wrong_classes_are_named(make_site, sections, cause):
    with pytest.raises(InputError, match=rf"site.yaml:\d+: .*{cause}"):
        make_site(**sections)


def test_boxes_with_classes_still_unpack_into_three():
    boxes = Boxes("south", 1.0, np.arange(10.0).reshape(2, 5)).with_classes(["car", "person"])
    _, _, rows = boxes
    assert boxes.of_class("person").rows.tolist() == rows[1:].tolist()


def test_a_first_row_with_a_stray_separator_in_its_class_is_not_dropped(tmp_path):
    path = tmp_path / "traffic.csv"
    path.write_text("frame,id,class,x,y\n6,1,car;van,2.5,3\n12,1,car,2.6,3\n")
    with pytest.raises(InputError, match=r"traffic.csv:2: is neither a row of numbers"):
        read_trajectories(path, 24)
