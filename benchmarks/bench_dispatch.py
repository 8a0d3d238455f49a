"""Dispatch as a whole process: the reference sites, ten times the size, and the learner."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from dispatch_sites import write_random_site
from harness import public_data, run_ptz, table


def row(label: str, site: Path, *flags: object) -> list[object]:
    plan, seconds, megabytes = run_ptz("dispatch", site, *flags)
    figures = [plan["covered"], f"{plan['bound']:.0f}", len(plan["cameras"])]
    return [label, *figures, f"{seconds:.1f}", f"{megabytes:.0f}"]


def references(folder: Path) -> Iterator[list[object]]:
    for name in ("dispatch-paper", "dispatch-dense"):
        yield row(f"`{name}.yaml`", public_data(f"sites/{name}.yaml"))
    yield row("300 cameras and objects, 1 km²", write_random_site(folder, 300, 300))
    yield row("3,000 cameras and objects, 10 km²", write_random_site(folder, 3000, 3000, side=3162))


def tours() -> Iterator[list[object]]:
    """A sample is within reach if it is covered, or left only because its cameras are busy."""
    for shots in (1, 2, 3):
        site = public_data("sites/dispatch-dense.yaml")
        plan, seconds, _ = run_ptz("dispatch", site, "--shots", shots)
        reachable = plan["covered"] + plan["uncovered"]["camera_busy"]
        shares = [f"{100 * plan[key] / reachable:.1f}" for key in ("covered", "bound")]
        yield [shots, len(plan["cameras"]), plan["covered"], *shares, f"{seconds:.1f}"]


def learner(folder: Path) -> Iterator[list[object]]:
    for seed in range(5):
        site = write_random_site(folder, 300, 300, seed)
        exact, _, _ = run_ptz("dispatch", site, "--method", "exact")
        plan, seconds, _ = run_ptz("dispatch", site, "--method", "fpe-ddqn", "--seed", seed)
        lost = 100 * (1 - plan["covered"] / exact["covered"])
        extra = 100 * (len(plan["cameras"]) / len(exact["cameras"]) - 1)
        yield [
            seed,
            exact["covered"],
            plan["covered"],
            f"{lost:.2f}",
            f"{extra:.1f}",
            f"{seconds:.0f}",
        ]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        run_ptz("dispatch", write_random_site(Path(scratch), 300, 300))  # warms the caches
        header = ["site", "covered", "bound", "cameras", "seconds", "MB"]
        table("dispatch", header, references(Path(scratch)))
        header = ["shots", "views", "covered", "% of reachable", "bound, %", "seconds"]
        table("dispatch_tours", header, tours())
        header = ["seed", "exact", "fpe-ddqn", "coverage lost, %", "more cameras, %", "seconds"]
        table("dispatch_learner", header, learner(Path(scratch)))
