"""What a detector's labels mean at a site, and which of its boxes are of one target."""

import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from ptz_core.arrays import Bools, Floats
from ptz_core.descriptions.known_classes import KNOWN_CLASSES, class_of
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_core.pictures.boxes import Boxes, intersection_over_union, shared_area
from ptz_core.sites.site import Site

BY_SIZE = "?"  # the label of a box whose class only its size can tell

# These are rules of thumb.
_SAME_BOX = 0.65  # the intersection over union from which two labels are of one target
_INSIDE = 0.85  # the share of a person's box that a vehicle's holds, if they are in it
_PEDALS = (0.25, 1.1)  # where a rider's feet are, in shares of the cycle's box from its top
_ALIKE = math.log(1.5)  # two classes whose sides all differ by less cannot be told by size


def classes_to_detect(targets: Collection[TargetClass]) -> list[TargetClass]:
    """Those classes, and then the ones that a detector may take them for, and a cycle's rider."""
    forms = {target.form for target in targets}
    forms = forms | {PERSON.form} if "cycle" in forms else forms - {PERSON.form}
    names = {target.name for target in targets}
    kin = [each for each in KNOWN_CLASSES.values() if each.form in forms and each.name not in names]
    return [*targets, *kin]


def classes_of(labels: Sequence[str], targets: Collection[TargetClass]) -> list[TargetClass | None]:
    """For each label, one of `classes_to_detect`, or None. An empty label means the first."""
    first, kin = next(iter(targets)), classes_to_detect(targets)[len(targets) :]
    found = {
        label: class_of(label or first.name, targets) or class_of(label, kin)
        for label in set(labels)
    }
    return [found[label] for label in labels]


def named_for_site(picture: Boxes, labels: Sequence[str], site: Site) -> Boxes:
    """The boxes whose labels are of use there, with their classes if the site has classes."""
    labels = labels or [""] * len(picture.rows)
    kinds = classes_of(labels, site.targets.values())
    names = [
        kind.name if kind else BY_SIZE * (label == BY_SIZE)
        for kind, label in zip(kinds, labels, strict=True)
    ]
    kept = picture._replace(rows=picture.rows[np.array([bool(name) for name in names], bool)])
    return kept.with_classes(filter(None, names)) if site.has_classes else kept


def check_sizes_differ(targets: Collection[TargetClass], detector: str) -> None:
    """Raises `InputError` if a detector that goes by size would confuse two of the classes."""
    for one, other in itertools.combinations(targets, 2):
        sides = np.array([(each.length, each.width, each.height) for each in (one, other)])
        if np.abs(np.log(sides[0] / sides[1])).max() < _ALIKE:
            raise InputError(
                f"{detector} tells classes only by their size, and {one.name!r} and "
                f"{other.name!r} are too alike; follow one of them, or use the `onnx` detector"
            )


def join_boxes(
    boxes: Floats, kinds: Sequence[TargetClass], is_short: Bools, own: Collection[str]
) -> tuple[Floats, list[TargetClass], Bools]:
    """The rows and their classes, and which to keep so that each target has one.

    The rows come best first. `is_short` marks those too short for a whole person. Of two labels of
    one target, one that is among the site's `own` is kept.
    """
    boxes, kinds, is_kept = boxes.copy(), list(kinds), np.ones(len(boxes), bool)
    forms, names = (np.array([getattr(k, key) for k in kinds], str) for key in ("form", "name"))
    is_person, is_cycle = forms == "person", forms == "cycle"
    is_same = intersection_over_union(boxes[:, None], boxes) > _SAME_BOX
    is_same &= (names[:, None] != names) & ~np.outer(is_person, is_cycle)
    for better, worse in np.argwhere(np.triu(is_same & is_same.T)):
        if is_kept[better] and is_kept[worse]:
            is_kept[worse] = False
            if forms[better] == forms[worse] and 0 < boxes[worse, 4] <= boxes[better, 4] <= 1:
                boxes[better, 4] += (1 - boxes[better, 4]) * boxes[worse, 4]  # either may be right
            if kinds[better].name not in own:
                kinds[better] = kinds[worse]

    inside = shared_area(boxes[:, None], boxes[is_kept & (forms == "vehicle")])
    is_inside = (inside > _INSIDE * shared_area(boxes, boxes)[:, None]).any(axis=1)
    is_kept &= ~(is_person & is_short & is_inside)

    for cycle in np.flatnonzero(is_kept & is_cycle):
        left, top, right, bottom = boxes[cycle, :4]
        off_centre = np.abs(boxes[:, 0] + boxes[:, 2] - left - right) / (right - left)
        feet = (boxes[:, 3] - top) / (bottom - top)
        rides = is_kept & is_person & (off_centre < 0.8) & (_PEDALS[0] < feet) & (feet < _PEDALS[1])
        if rides.any():
            rider = np.where(rides, off_centre, np.inf).argmin()
            both = boxes[[cycle, rider]]
            boxes[cycle] = [*both[:, :2].min(axis=0), *both[:, 2:].max(axis=0)]
            is_kept[rider] = False
    return boxes, kinds, is_kept
