"""CLEAR MOT figures, counted by the motmetrics package."""

from pathlib import Path

import motmetrics
import numpy as np
from scipy.optimize import linear_sum_assignment

_MIN_OVERLAP = 0.5
# From MOT16 on, labels have nine columns, and the eighth is a class. A box on a rider, somebody who
# sits, a dummy or a reflection counts neither way.
_DISTRACTORS = (2, 7, 8, 12)


def score(truth_file: Path, tracks_file: Path) -> dict[str, float]:
    truth, tracks = (np.loadtxt(path, delimiter=",", ndmin=2) for path in (truth_file, tracks_file))
    counter = motmetrics.MOTAccumulator(auto_id=True)
    for frame in np.union1d(truth[:, 0], tracks[:, 0]):
        real, found = truth[truth[:, 0] == frame], tracks[tracks[:, 0] == frame]
        if truth.shape[1] == 9:
            found = _without_distractors(real, found)
            real = real[real[:, 7] == 1]
        real = real[real[:, 6] != 0]
        overlap = _overlaps(real, found)
        counter.update(real[:, 1], found[:, 1], np.where(overlap > 0, 1 - overlap, np.nan))
    names = ["mota", "idf1", "num_switches", "num_false_positives", "num_misses"]
    return motmetrics.metrics.create().compute(counter, metrics=names).iloc[0].to_dict()


def _overlaps(real: np.ndarray, found: np.ndarray) -> np.ndarray:
    overlap = motmetrics.distances.boxiou(real[:, None, 2:6], found[None, :, 2:6])
    return np.where(overlap >= _MIN_OVERLAP, overlap, 0)


def _without_distractors(real: np.ndarray, found: np.ndarray) -> np.ndarray:
    overlap = _overlaps(real, found)
    rows, columns = linear_sum_assignment(overlap, maximize=True)
    is_distracted = (overlap[rows, columns] > 0) & np.isin(real[rows, 7], _DISTRACTORS)
    return np.delete(found, columns[is_distracted], axis=0)
