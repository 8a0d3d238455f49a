"""What a network calls its classes, and which of them a site needs."""

import re
from collections.abc import Mapping

from ptz_core._cautions import caution
from ptz_core.descriptions.known_classes import KNOWN_CLASSES, class_of, names_of, plain_label
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_tracker.measurements._labels import classes_to_detect

_COCO = (
    "person,bicycle,car,motorcycle,airplane,bus,train,truck,boat,traffic light,fire hydrant,"
    "stop sign,parking meter,bench,bird,cat,dog,horse,sheep,cow,elephant,bear,zebra,giraffe,"
    "backpack,umbrella,handbag,tie,suitcase,frisbee,skis,snowboard,sports ball,kite,baseball bat,"
    "baseball glove,skateboard,surfboard,tennis racket,bottle,wine glass,cup,fork,knife,spoon,bowl,"
    "banana,apple,sandwich,orange,broccoli,carrot,hot dog,pizza,donut,cake,chair,couch,"
    "potted plant,bed,dining table,toilet,tv,laptop,mouse,remote,keyboard,cell phone,microwave,"
    "oven,toaster,sink,refrigerator,book,clock,vase,scissors,teddy bear,hair drier,toothbrush"
)
_COCO_NAMES = _COCO.split(",")
# An entry of a dict or a list, as Python or JSON writes it.
_ENTRY = re.compile(r"""(?:["']?(?<!\d)(\d{1,6})["']?\s*:\s*)?(?:'([^']*)'|"([^"]*)")""")
_LONGEST_NOTE, _MOST_LISTED = 1_000_000, 80


def class_names(note: str, count: int | None) -> dict[int, str]:
    """By number: those in a model's `names`, as Ultralytics writes it, or else COCO's.

    It is empty if there are none, and the model does not have COCO's count of classes.
    """
    entries = enumerate(_ENTRY.findall(note[:_LONGEST_NOTE]))
    names = {int(key or place): plain_label(one or other) for place, (key, one, other) in entries}
    # An exporter that knows no names writes numbers.
    names = {n: name for n, name in names.items() if not re.fullmatch(r"(class_?)?\d*", name)}
    names = {number: name for number, name in names.items() if count is None or number < count}
    coco = dict(enumerate(_COCO_NAMES))
    return names or (coco if count in (None, len(coco)) else {})


def choose_classes(
    names: Mapping[int, str],
    count: int | None,
    targets: Mapping[str, TargetClass],
    class_id: int | None,
) -> dict[int, str]:
    """The class of each of the network's numbers that is of use. `class_id` is the first class's.

    Raises `InputError`, with the network's names, if it lacks one of the site's.
    """
    chosen: dict[int, str] = {}
    for place, target in enumerate(classes_to_detect(targets.values())):
        labels = [plain_label(each) for each in target.labels] or names_of(target)
        if place == 0 and class_id is not None:
            labels = [str(class_id)]
        numbers = [int(label) for label in labels if re.fullmatch(r"[0-9]{1,9}", label)]
        for number in numbers:
            if count is not None and number >= count:
                raise InputError(f"has classes 0 to {count - 1}, and no class {number}")
        numbers += [number for number, name in names.items() if name in labels]
        if not numbers and place == 0 and not target.labels:
            numbers = [0] * _is_class_zero(target, names, count, is_alone=len(targets) == 1)
        if not numbers and target.name in targets:
            raise InputError(_lacks(target, names, count))
        for number in numbers:
            if number not in chosen or target.labels:
                chosen[number] = target.name
    return chosen


def _is_class_zero(
    target: TargetClass, names: Mapping[int, str], count: int | None, is_alone: bool
) -> bool:
    """Whether to take class 0 for a site's first class, which the model does not name."""
    if target.name != PERSON.name:
        return is_alone and count == 1 and not names
    # A model for people may call them `worker` or `player`, but not `car`.
    is_another = class_of(names.get(0, "?"), KNOWN_CLASSES.values()) or names.get(0) in _COCO_NAMES
    if is_alone and names and count != 1 and not is_another:
        name = names.get(0, "")[:40]
        caution(f"the model has no class `person`, so its class 0, {name!r}, is taken for people")
    return not names or (is_alone and not is_another)


def _lacks(target: TargetClass, names: Mapping[int, str], count: int | None) -> str:
    wanted = " or ".join(repr(label[:40]) for label in target.labels[:5] or [target.name])
    advice = f"a site gives its names or numbers in `targets.{target.name}.labels`"
    if not names:
        return f"does not name its {count} classes, so none is known to be {wanted}; {advice}"
    listed = ", ".join(name[:40] for name in list(names.values())[:_MOST_LISTED])
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return f"has no class {wanted}; {advice}. Its classes: {listed}{more}"
