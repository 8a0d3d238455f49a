"""Which of a site's classes the rows of a trajectory file belong to."""

from collections import Counter
from pathlib import Path

import numpy as np

from ptz_core._cautions import caution
from ptz_core.descriptions.known_classes import KNOWN_CLASSES, class_of
from ptz_core.errors import InputError
from ptz_core.formats.trajectories import Trajectories
from ptz_core.sites.site import Site


def in_classes_of(site: Site, rows: Trajectories, path: Path) -> Trajectories:
    """The rows that the site follows, with its names for their classes.

    A row without a label is of the first class. At a site of people alone, every row is a person.
    """
    counts, targets = Counter(rows.classes), site.targets.values()
    found = {label: class_of(label, targets) if label.strip() else site.target for label in counts}
    others = [label for label, target in found.items() if target is None]
    listed = ", ".join(repr(label[:40]) for label in others[:8])
    these = f"{sum(map(counts.__getitem__, others)):,} rows are of {listed}"
    if not site.has_classes:
        if others:
            cause = f"{these}, and are replayed as people; list their classes under `targets`"
            caution(cause, path, key="class")
        return Trajectories(rows.times, rows.ids, rows.positions)
    for label in others:
        if not class_of(label, KNOWN_CLASSES.values()):
            cause = (
                f"no class is called {label[:40]!r}; the site has {', '.join(site.targets)}, and "
                f"known classes are {', '.join(KNOWN_CLASSES)}; add it to a class's `labels`"
            )
            raise InputError(cause, path, key="class")
    if not others:
        kept = np.ones(len(rows.times), bool)
    elif (kept := ~np.isin(rows.classes, others)).any():
        caution(f"{these}, which `targets` does not list, and are left out", path, key="class")
    else:
        cause = f"all {these}, but the site follows only {', '.join(site.targets)}"
        raise InputError(cause, path, key="class")
    names = tuple(target.name for target in map(found.get, rows.classes) if target)
    return Trajectories(rows.times[kept], rows.ids[kept], rows.positions[kept], names)
