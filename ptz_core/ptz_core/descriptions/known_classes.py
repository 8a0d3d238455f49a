"""The classes of target that need no description, and what detectors and tables call them."""

import re
from collections.abc import Iterable

from ptz_core.descriptions.target_class import PERSON, Form, TargetClass
from ptz_core.errors import InputError

# Sizes are typical ones, with the rider for a bicycle or a motorcycle, and above the water for a
# boat. Speeds are those of a yard or a harbour. The spread of height is a share of it.
_ROWS: dict[str, tuple[Form, tuple[float, float, float], float, float, float]] = {
    # form, size, spread of height, speed, acceleration_sigma
    "bicycle": ("cycle", (1.75, 0.6, 1.75), 0.08, 4.0, 0.8),
    "motorcycle": ("cycle", (2.1, 0.8, 1.6), 0.08, 6.0, 1.5),
    "car": ("vehicle", (4.5, 1.8, 1.5), 0.1, 5.0, 1.2),
    "truck": ("vehicle", (7.0, 2.4, 2.9), 0.2, 4.0, 0.9),
    "bus": ("vehicle", (12.0, 2.55, 3.2), 0.1, 4.0, 0.8),
    "dog": ("animal", (0.9, 0.3, 0.6), 0.25, 1.6, 1.0),
    "cat": ("animal", (0.55, 0.16, 0.3), 0.12, 0.8, 0.8),
    "horse": ("animal", (2.4, 0.7, 2.0), 0.12, 1.7, 0.6),
    "cow": ("animal", (2.4, 0.8, 1.5), 0.1, 0.8, 0.3),
    "boat": ("boat", (7.0, 2.5, 2.0), 0.35, 2.5, 0.3),
}
KNOWN_CLASSES = {PERSON.name: PERSON} | {
    name: TargetClass(name, *size, spread * size[2], speed, acceleration_sigma, form=form)
    for name, (form, size, spread, speed, acceleration_sigma) in _ROWS.items()
}
# Their numbers, from 0, in networks that were trained on COCO's 80 classes.
COCO_NUMBERS = {
    "person": 0,
    "bicycle": 1,
    "car": 2,
    "motorcycle": 3,
    "bus": 5,
    "truck": 7,
    "boat": 8,
    "cat": 15,
    "dog": 16,
    "horse": 17,
    "cow": 19,
}
_SYNONYMS = {
    "person": ("pedestrian", "ped", "people", "human", "walker"),
    "bicycle": ("bike", "biker", "cyclist"),
    "motorcycle": ("motorbike", "motorcyclist", "scooter"),
    "car": ("van", "vehicle", "veh"),
    "truck": ("lorry",),
    "boat": ("ship", "vessel"),
}


def plain_label(label: str) -> str:
    """A label as it is compared: in lower case, and a whole number without `.0`."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", label.strip().casefold())


def names_of(target: TargetClass) -> tuple[str, ...]:
    """The plain labels that mean a class: its name, and its `labels` or else its usual names."""
    others = target.labels or _SYNONYMS.get(target.name, ())
    return tuple(dict.fromkeys(map(plain_label, (target.name, *others))))


def class_of(label: str, targets: Iterable[TargetClass]) -> TargetClass | None:
    """The one of those classes that a label means. A number that none lists is COCO's."""
    label, targets = plain_label(label), list(targets)
    matches = (
        *(each for each in targets if label in map(plain_label, (each.name, *each.labels))),
        *(each for each in targets if label in names_of(each)),
        *(t for t in targets if not t.labels and label == str(COCO_NUMBERS.get(t.name, "-"))),
    )
    return matches[0] if matches else None


def known_class(name: str) -> TargetClass:
    """The class of that name. Raises `InputError`, with the names, if there is none."""
    if plain_label(name) not in KNOWN_CLASSES:
        raise InputError(f"no class is called {name[:60]!r}; classes: {', '.join(KNOWN_CLASSES)}")
    return KNOWN_CLASSES[plain_label(name)]
