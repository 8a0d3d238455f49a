"""CLEAR MOT figures, counted by the motmetrics package."""

from pathlib import Path

import motmetrics
import numpy as np


def score(truth_file: Path, tracks_file: Path) -> dict[str, float]:
    truth, tracks = (np.loadtxt(path, delimiter=",", ndmin=2) for path in (truth_file, tracks_file))
    truth, counter = truth[truth[:, 6] != 0], motmetrics.MOTAccumulator(auto_id=True)
    for frame in np.union1d(truth[:, 0], tracks[:, 0]):
        real, found = truth[truth[:, 0] == frame], tracks[tracks[:, 0] == frame]
        overlap = motmetrics.distances.boxiou(real[:, None, 2:6], found[None, :, 2:6])
        counter.update(real[:, 1], found[:, 1], np.where(overlap >= 0.5, 1 - overlap, np.nan))
    names = ["mota", "idf1", "num_switches", "num_false_positives", "num_misses"]
    return motmetrics.metrics.create().compute(counter, metrics=names).iloc[0].to_dict()
