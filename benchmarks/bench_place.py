"""Placement: handoffs in the office, the fewest cameras for a real map, and public instances."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from harness import ROOT, public_data, run_ptz, table
from scipy import sparse

from ptz_core.sites.loader import load_site
from ptz_planner.place import search
from ptz_planner.place.planner import Study
from ptz_planner.place.problem import Problem
from ptz_planner.place.request import PlaceRequest
from ptz_planner.progress import Progress


def office(folder: Path) -> Iterator[list[object]]:
    source, placed = ROOT / "config/sites/office.yaml", folder / "placed.yaml"

    def row(label: str, site: Path, *flags: object) -> list[object]:
        layout = run_ptz("place", site, "--output", placed, *flags)[0]
        runs = [run_ptz("handoff", placed, "--max-targets", count)[0] for count in range(1, 7)]
        rates = [
            f"{100 * r['success_rate']:.1f} ± {50 * np.ptp(r['confidence_interval']):.1f}"
            for r in runs
        ]
        return [label, layout["camera_count"], f"{100 * layout['coverage']:.2f}", *rates]

    yield (ours := row("`overload`", source))
    yield row("`erdem`", source, "--method", "erdem")
    yield row("`erdem`, equal count", source, "--method", "erdem", "--budget", ours[1])
    patient = yaml.safe_load(source.read_text())
    patient["placement"]["reach_time"] = 60
    (folder / "patient.yaml").write_text(yaml.safe_dump(patient))
    flags = ["--method", "erdem", "--budget", ours[1]]
    yield row("`erdem`, equal count, no limit on turning", folder / "patient.yaml", *flags)


def willow(folder: Path) -> Iterator[list[object]]:
    site = public_data("sites/willow.yaml")
    layout, seconds, megabytes = run_ptz(
        "place", site, "--method", "fewest", "--output", folder / "w.yaml"
    )
    figures = [
        f"{100 * layout['coverage']:.2f}",
        f"{layout['bound']:.0f}",
        f"{seconds:.0f}",
        f"{megabytes:.0f}",
    ]
    yield ["`fewest`", layout["camera_count"], *figures]
    study = Study(load_site(site), PlaceRequest("fewest"), Progress())
    chosen, _ = search.checked_greedy(study.problem, study.goal, study.shortfall)
    yield ["greedy, under the same check", len(chosen), "", "", "", ""]


def instance(name: str) -> list[object]:
    numbers = iter(map(int, public_data(f"data/placement/{name}_cover.txt").read_text().split()))
    points, candidates = next(numbers), next(numbers)
    sees = sparse.lil_matrix((points, candidates), dtype=np.int8)
    for point in numbers:
        sees[point, [next(numbers) for _ in range(next(numbers))]] = 1
    problem, started = (
        Problem(sees.T.tocsr(), np.ones(points), np.ones(candidates)),
        time.perf_counter(),
    )
    layout = search.cheapest(problem, float(points), 0, Progress().within(PlaceRequest.time_limit))
    assert problem.covered(layout.chosen) == points
    return [name, len(layout.chosen), f"{layout.bound:.0f}", f"{time.perf_counter() - started:.0f}"]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        loads = ["1 target", "2", "3", "4", "5", "6"]
        table("place_office", ["layout", "cameras", "coverage, %", *loads], office(Path(scratch)))
        header = ["method", "cameras", "coverage of fresh points, %", "bound", "seconds", "MB"]
        table("place_willow", header, willow(Path(scratch)))
    table(
        "place_instances",
        ["instance", "cover", "bound", "seconds"],
        map(instance, ("AC_01", "AC_10")),
    )
