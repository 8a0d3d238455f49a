"""Reads detections: MOTChallenge rows, or any columns that a header names."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.arrays import Floats
from ptz_core.descriptions.known_classes import KNOWN_CLASSES, names_of, plain_label
from ptz_core.descriptions.target_class import PERSON, TargetClass, has_classes
from ptz_core.errors import InputError
from ptz_core.formats._headings import PIXELS, Column
from ptz_core.formats._named_table import NamedTable, TableFormat
from ptz_core.pictures.boxes import Boxes
from ptz_tracker.measurements._labels import BY_SIZE, check_sizes_differ, classes_of

MAX_FRAMES = 10_000_000

_MOT_COLUMNS = ("frame", "id", "left", "top", "width", "height", "score", "", "", "")
_BOX_HEADINGS = {
    "left": "left|xmin|minx|xtl",
    "top": "top|ymin|miny|ytl",
    "right": "right|x2|xmax|maxx|xbr",
    "bottom": "bottom|y2|ymax|maxy|ybr",
    "centre x": "cx|xc|xcent(er|re)|cent(er|re)x",
    "centre y": "cy|yc|ycent(er|re)|cent(er|re)y",
    "width": "width|w",
    "height": "height|h",
    # What these mean depends on the others.
    **{name: name for name in ("x", "y", "x0", "y0", "x1", "y1")},
}
_NEAR_CORNERS = (("left", "top"), ("x0", "y0"), ("x1", "y1"), ("x", "y"))
_BOX_FORMS = (
    ("x0", "y0", "x1", "y1"),
    *((*corner, "right", "bottom") for corner in _NEAR_CORNERS),
    ("centre x", "centre y", "width", "height"),
    *((*corner, "width", "height") for corner in _NEAR_CORNERS),
)
_TABLE = TableFormat(
    columns={
        "frame": Column("(frame|image)(id|no|nr|num|number|index|idx)?"),
        "id": Column("(track|object|detection)?id"),
        "z": Column("z"),
        "score": Column("score|conf(idence)?|prob(ability)?"),
        "class": Column("(class|cls|category|label)(id)?"),
        "class name": Column("(class|category)?name"),
        **{name: Column(f"(bbox|box|bb)?({h})", PIXELS) for name, h in _BOX_HEADINGS.items()},
    },
    forms=[("frame", *form) for form in _BOX_FORMS],
    plain={count: _MOT_COLUMNS[:count] for count in range(6, 11)},
    expected="frame, and left, top, width and height, or x1, y1, x2 and y2",
)
_UNLABELLED = ("", "-1")
_ADVICE = "`--class` names what to track"


def read_detections(path: Path) -> dict[int, Floats]:
    """For each frame, from 1, rows of left, top, right and bottom in pixels, and score."""
    return {frame: boxes.rows for frame, boxes in read_classified_detections(path).items()}


def read_classified_detections(
    path: Path, targets: Sequence[TargetClass] = (PERSON,)
) -> dict[int, Boxes]:
    """The same as `Boxes`, of those classes. Each row has its class, unless all are people."""
    table = NamedTable(path, _TABLE)
    form = next(form for form in _BOX_FORMS if table.columns.keys() >= set(form))
    classes: defaultdict[str, list[list[float]]] = defaultdict(list)
    for row in table:
        frame, *box = (table.number(row, name) for name in ("frame", *form))
        if not (frame.is_integer() and 1 <= frame <= MAX_FRAMES):
            cause = f"must be a whole number from 1 to {MAX_FRAMES:,}"
            raise InputError(cause, path, row.number, "frame")
        left, top, right, bottom = _corners(form, *box)
        if right <= left or bottom <= top:
            raise InputError("the width and the height must be positive", path, row.number)
        score = table.number(row, "score") if table.text(row, "score") else -1
        score = 1.0 if score == -1 else score  # MOTChallenge's mark for an unused column
        kind = table.text(row, "class name") or table.text(row, "class")
        classes[plain_label(kind)].append([frame, left, top, right, bottom, score])

    frames: defaultdict[int, list[list[float]]] = defaultdict(list)
    names: defaultdict[int, list[str]] = defaultdict(list)
    if is_classified := has_classes(targets):
        taken = _classes_of_targets(list(classes), targets, path)
    else:
        taken = dict.fromkeys(_classes_of_people(list(classes), path), PERSON.name)
    for label, name in taken.items():
        for frame, *box in classes[label]:
            frames[int(frame)].append(box)
            names[int(frame)] += [name] * is_classified
    boxes = {n: Boxes("", 0.0, np.array(rows)).with_classes(names[n]) for n, rows in frames.items()}
    if all(each.rows[:, :4].max() <= 2 for each in boxes.values()):
        raise InputError("the boxes are shares of the picture; give them in pixels", path)
    return boxes


def _corners(form: tuple[str, ...], x: float, y: float, *rest: float) -> tuple[float, ...]:
    if "width" not in form:
        return x, y, *rest
    width, height = rest
    if "centre x" in form:
        x, y = x - width / 2, y - height / 2
    return x, y, x + width, y + height


def _classes_of_people(classes: list[str], path: Path) -> list[str]:
    """Only names are recognised, since people are class 0 in COCO but 1 in MOTChallenge."""
    people = [kind for kind in classes if kind in names_of(PERSON)]
    others = _listed([kind for kind in classes if kind not in people])
    is_named = any(kind in names_of(known) for kind in classes for known in KNOWN_CLASSES.values())
    if people and len(people) < len(classes):
        caution(f"only people are tracked; these classes are left out: {others}; {_ADVICE}", path)
    elif not people and (len(classes) > 1 or is_named):
        caution(f"all its classes are taken for people ({others}); {_ADVICE}", path)
    return people or classes


def _classes_of_targets(
    labels: list[str], targets: Sequence[TargetClass], path: Path
) -> dict[str, str]:
    """The class of each label that is of use. A number is COCO's."""
    kinds = dict(zip(labels, classes_of(labels, targets), strict=True))
    taken = {label: kind.name for label, kind in kinds.items() if kind}
    if unlabelled := [label for label in labels if label in _UNLABELLED]:
        check_sizes_differ(targets, f"{path.name} has rows without a `class`, so it")
        taken |= dict.fromkeys(unlabelled, BY_SIZE if len(targets) > 1 else targets[0].name)
    absent = [target.name for target in targets if target.name not in taken.values()]
    if absent and not unlabelled:
        cause = f"has no rows of {_listed(absent)}; its classes: {_listed(labels)}"
        if any(label.isdecimal() for label in labels):
            cause += ", and numbers count from 0, as COCO's do"
        if len(absent) == len(targets):
            raise InputError(cause, path)
        caution(cause, path)
    elif others := [label for label in labels if label not in taken]:
        caution(f"these classes are left out: {_listed(others)}", path)
    return taken


def _listed(labels: list[str]) -> str:
    return ", ".join(repr(label[:20]) for label in labels[:12])
