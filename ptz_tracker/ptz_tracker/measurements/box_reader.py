"""Boxes from any detector, put on the floor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ptz_core.arrays import Bools, Floats, Image
from ptz_core.cameras.pinhole import Pinhole
from ptz_core.descriptions.target_class import PERSON, TargetClass
from ptz_core.errors import InputError
from ptz_tracker.health.stature_check import PLAUSIBLE_STATURES, StatureCheck
from ptz_tracker.measurements._hull_fit import ODD_COST, Fits, cut_edges, fit_hull
from ptz_tracker.measurements._labels import BY_SIZE, classes_of, join_boxes
from ptz_tracker.measurements.box_geometry import BoxGeometry
from ptz_tracker.measurements.detection import Detection, colours_in, size_of
from ptz_tracker.measurements.scores import Grades, ScoreScale
from ptz_tracker.settings import TrackerSettings

MAX_BOXES = 500
_WRONG_LABEL = 8.0  # in a fit's cost: another class must fit so much better to overrule a label


class BoxReader:
    """Turns one camera's boxes into detections, and watches their scores and heights."""

    def __init__(self, pinhole: Pinhole, settings: TrackerSettings, scale: ScoreScale) -> None:
        self.fault = ""  # why some of the latest image's boxes were dropped
        self.malformed = ""  # the same, but without boxes that merely lie above the horizon
        self._pinhole, self._settings, self._scale = pinhole, settings, scale
        self._statures = StatureCheck(settings.target.height)

    @property
    def warnings(self) -> dict[str, str]:
        """Reasons to distrust the detections, by subject."""
        found = {"scores": self._scale.warning, "calibration": self._statures.warning}
        return {subject: text for subject, text in found.items() if text}

    def read(
        self,
        boxes: Floats,
        time: float,
        image: Image | None = None,
        pinhole: Pinhole | None = None,
        labels: Sequence[str] = (),
    ) -> list[Detection]:
        """The detections, in the site frame, of an image stamped at `time` in seconds.

        The rows are left, top, right and bottom in pixels, and a score. A BGR image adds colours.
        A camera that moves gives its `pinhole` at the exposure. `labels` name the rows' classes,
        which are otherwise the site's first.
        """
        pinhole, settings = pinhole or self._pinhole, self._settings
        if len(labels) not in (0, len(boxes)):
            raise InputError(f"there are {len(boxes)} boxes but {len(labels)} classes")
        is_valid = are_valid(boxes)
        self.malformed = "" if is_valid.all() else "a box is empty or not finite"
        boxes = best_first(np.column_stack([boxes, np.arange(len(boxes))])[is_valid])
        if len(labels) or settings.has_classes:
            named = [labels[int(row)] if len(labels) else "" for row in boxes[:, 5]]
            boxes, kinds = self._one_for_each_target(pinhole, boxes, named)
        else:
            kinds = [settings.target] * len(boxes)
        is_kept, can_start, is_confident = self._scale.grade(boxes[:, 4], time)

        detections, is_any_lost = [], bool(self.malformed)
        for kind in dict.fromkeys(kinds):
            rows = is_kept & np.array([each is kind for each in kinds])
            # A class that the site does not follow only continues tracks of one like it.
            starts = can_start[rows] & (kind.name in settings.targets)
            place = self._place_people if kind.form == "person" else self._place_hulls
            placed = place(pinhole, boxes[rows, :4], kind, is_confident[rows])
            for found, may_start, is_sure in zip(placed, starts, is_confident[rows], strict=True):
                if (np.abs(found.position) < 1e7).all() and found.box is not None:
                    colours = None if image is None else colours_in(image, found.box)
                    graded = replace(
                        found, can_start=bool(may_start), is_doubtful=not is_sure, colours=colours
                    )
                    detections.append(graded)
                else:
                    is_any_lost |= bool(may_start)
        self.fault = "a box is above the horizon, empty or not finite" if is_any_lost else ""
        return detections

    def _one_for_each_target(
        self, pinhole: Pinhole, boxes: Floats, labels: list[str]
    ) -> tuple[Floats, list[TargetClass]]:
        """Leaves out other classes, second labels, riders and people in vehicles."""
        settings = self._settings
        kinds = classes_of(labels, settings.targets.values())
        if unknown := [row for row, label in enumerate(labels) if label == BY_SIZE]:
            for row, kind in zip(unknown, self._by_size(pinhole, boxes[unknown, :4]), strict=True):
                kinds[row] = kind
        boxes = boxes[np.array([kind is not None for kind in kinds], bool)]
        known = [kind for kind in kinds if kind]
        if len(set(known)) < 2:
            return boxes, known
        person = settings.targets.get(PERSON.name, PERSON)
        statures = BoxGeometry(pinhole, boxes, settings.for_class(person)).statures()
        is_short = statures < PLAUSIBLE_STATURES[0] * person.height
        boxes, known, is_kept = join_boxes(boxes, known, is_short, settings.targets)
        return boxes[is_kept], list(compress(known, is_kept))

    def _by_size(self, pinhole: Pinhole, boxes: Floats) -> list[TargetClass | None]:
        targets = list(self._settings.targets.values())
        costs = [fit_hull(pinhole, boxes, t, self._settings).costs.min(axis=1) for t in targets]
        return [targets[c.argmin()] if c.min() < ODD_COST else None for c in np.transpose(costs)]

    def _place_people(
        self, pinhole: Pinhole, boxes: Floats, kind: TargetClass, is_confident: Bools
    ) -> Iterator[Detection]:
        settings = self._settings
        geometry = BoxGeometry(pinhole, boxes, settings.for_class(kind))
        if kind is settings.target:
            self._statures.add(geometry.statures()[is_confident & geometry.shows_stature])
            self._statures.add_shapes(kind.name, geometry.wide_marks(is_confident))
        places, by_head = geometry.places(), geometry.places_without_feet()
        sizes = size_of(pinhole, boxes, places.positions, kind.height, settings.ground)
        for n, box in enumerate(boxes):
            yield Detection(
                places.positions[n],
                places.covariances[n],
                sizes[n],
                is_at_edge=bool(geometry.is_at_edge[n]),
                box=box,
                without_feet=Detection(by_head.positions[n], by_head.covariances[n], sizes[n]),
                kind=kind if settings.has_classes else None,
            )

    def _place_hulls(
        self, pinhole: Pinhole, boxes: Floats, kind: TargetClass, is_confident: Bools
    ) -> Iterator[Detection]:
        """Each box is fitted as every class of its form, since its label may be wrong."""
        settings = self._settings
        alike = [each for each in settings.targets.values() if each.form == kind.form]
        fitted = {each.name: fit_hull(pinhole, boxes, each, settings) for each in alike}
        is_cut = cut_edges(pinhole, boxes)
        if kind.name in fitted:
            least = np.min([fits.costs.min(axis=1) for fits in fitted.values()], axis=0)
            is_whole = is_confident & ~is_cut.any(axis=1)
            self._statures.add_shapes(kind.name, least[is_whole] > ODD_COST)
        for n, box in enumerate(boxes):
            fits = {name: Fits(*(part[n] for part in each)) for name, each in fitted.items()}
            costs = [fits[t.name].costs.min() + _WRONG_LABEL * (t is not kind) for t in alike]
            best = alike[int(np.argmin(costs))]
            position, covariance = fits[best.name].blend()
            # A hull that fits nowhere may end up behind the camera.
            size = size_of(pinhole, box, position, best.height, settings.ground).clip(1e-3)
            at_edge = bool(is_cut[n].any())
            yield Detection(
                position, covariance, size, is_at_edge=at_edge, box=box, kind=best, fits=fits
            )


def boxes_to_detections(
    pinhole: Pinhole,
    boxes: Floats,
    settings: TrackerSettings,
    image: Image | None = None,
    sure: float = 0.8,
) -> tuple[list[Detection], int]:
    """As `BoxReader.read`, and also the count of the boxes that have no place on the floor.

    A box that scores under `sure` can continue a track but not start one.
    """

    class FixedScale(ScoreScale):
        def grade(self, scores: Floats, time: float) -> Grades:
            return Grades(np.ones(len(scores), bool), scores >= sure, scores >= sure)

    detections = BoxReader(pinhole, settings, FixedScale()).read(boxes, 0.0, image)
    return detections, len(boxes) - len(detections)


def are_valid(boxes: Floats) -> Bools:
    """Which rows of left, top, right, bottom and score are finite, and not empty."""
    is_finite = (np.abs(boxes) < 1e6).all(axis=1)
    return np.asarray(is_finite & (boxes[:, 2:4] > boxes[:, :2] + 1e-3).all(axis=1))


def best_first(boxes: Floats) -> Floats:
    """Those rows by falling score, and at most `MAX_BOXES` of them."""
    return boxes[np.argsort(-boxes[:, 4], kind="stable")[:MAX_BOXES]].astype(float)
