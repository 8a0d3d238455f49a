"""Cover: quality on the paper's square, and the time of an iteration, small and large."""

import json
import resource
import timeit
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml
from harness import public_data, run_ptz, table
from plain_cover import PlainCover

from ptz_core.sites.loader import load_site
from ptz_core.sites.site import Site
from ptz_core.tracking.tracks import Track
from ptz_planner.cover.controller import CoverController
from ptz_planner.cover.laws import discrete_step
from ptz_planner.cover.network import Network


def qualities(folder: Path) -> Iterator[list[object]]:
    site = yaml.safe_load(public_data("sites/square.yaml").read_text())
    for name, density in (("uniform", {}), ("equation 32", site["coverage"]["density"])):
        for sensing in ("unlimited", "limited"):
            site["coverage"] |= {"sensing": sensing, "density": density}
            (folder / "square.yaml").write_text(json.dumps(site))
            methods = ("discrete", "continuous", "auto")
            runs = [run_ptz("cover", folder / "square.yaml", "--method", m) for m in methods]
            yield [
                sensing,
                name,
                *(f"{run[0]['quality']:.2f}" for run in runs),
                f"{runs[-1][1]:.1f}",
            ]


def milliseconds(action: object, repeats: int) -> str:
    return f"{1000 * np.median(timeit.repeat(action, number=1, repeat=repeats)):.2f}"


def large_site(folder: Path) -> Site:
    random = np.random.default_rng(0)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    spots = random.uniform([0, 0, 4], [100, 100, 6], (100, 3)).tolist()
    blocks = (3 * square + random.uniform(0, 97, (30, 1, 2))).tolist()
    site = {
        "floor": {"polygon": (100 * square).tolist()},
        "obstacles": [{"name": str(n), "polygon": p, "height": 3} for n, p in enumerate(blocks)],
        "models": {"dome": {"focal_mm": [2, 45]}},
        "cameras": [{"name": f"c{n}", "model": "dome", "position": p} for n, p in enumerate(spots)],
        "coverage": {"cell": 0.1, "range": 10, "sigma": 3},
    }
    (folder / "large.yaml").write_text(json.dumps(site))
    return load_site(folder / "large.yaml")


def speeds(folder: Path) -> Iterator[list[object]]:
    network = Network(load_site(public_data("sites/square.yaml")))
    views, free, floor = network.homes, network.is_active, network.grid.on_floor
    for _ in range(20):
        views = discrete_step(network, views, free)
    cells = np.column_stack([axis[floor] for axis in network.grid.coordinates()[:2]])
    plain = PlainCover(network.rigs["position"], cells, network.mass[floor], limited=False)
    axes, angles = network.axes(views)[:, :2], network.half_angles(views)
    yield [
        "square, discrete law",
        milliseconds(lambda: discrete_step(network, views, free), 500),
        "",
    ]
    yield ["the same in plain NumPy", milliseconds(lambda: plain.step(axes, angles), 50), ""]

    site, clock = large_site(folder), iter(np.arange(1000) / 10)
    cover, poses = CoverController(site), {name: c.home for name, c in site.cameras.items()}
    walkers = [Track(n, 0, np.full(2, n * 1.0), np.zeros(2)) for n in range(100)]

    def whole_step() -> None:
        now = next(clock)
        cover.observe(walkers, now)
        poses.update(cover.step(poses, (), now))

    time = milliseconds(whole_step, 100)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield ["100 cameras, a million cells, 30 obstacles: the whole loop", time, f"{peak:.0f}"]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        header = ["sensing", "density", "`discrete`", "`continuous`", "`auto`", "`auto`, seconds"]
        table("cover_quality", header, qualities(Path(scratch)))
        table("cover_speed", ["iteration", "ms", "MB"], speeds(Path(scratch)))
