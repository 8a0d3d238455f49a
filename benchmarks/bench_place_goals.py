"""Default layouts of four floors, and `ptz handoff` against the real planners on each."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from harness import DATA, ROOT, public_data, run_ptz, table

OFFICE = ROOT / "config/sites/office.yaml"
# For each floor, how many walks to compare at 0.5 and at 1.4 m/s.
WALKS = {"sandbox": (300, 300), "office": (150, 300), "depot": (0, 200), "Willow": (0, 0)}


def site_file(folder: Path, name: str) -> Path:
    if name in ("office", "Willow"):
        return OFFICE if name == "office" else public_data("sites/willow.yaml")
    stem = "tb3_sandbox" if name == "sandbox" else name
    floor = {"map": str(public_data(f"data/maps/{stem}/{stem}.yaml"))}
    site = {"floor": floor, "models": yaml.safe_load(OFFICE.read_text())["models"]}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(site))
    return folder / f"{name}.yaml"


def layouts(folder: Path) -> Iterator[list[object]]:
    for name in WALKS:
        site, placed = site_file(folder, name), folder / f"{name}-placed.yaml"
        fewest = run_ptz("place", site, "--output", placed, "--method", "fewest")[0]
        layout = run_ptz("place", site, "--output", placed)[0]
        walks = run_ptz("handoff", placed, "--walks", 100)[0]
        shares = [layout[key] for key in ("coverage", "handoff", "overload")]
        shares += [walks["end_to_end_share"], walks["tracked_share"]]
        counts = [fewest["camera_count"], layout["camera_count"]]
        yield [name, *counts, *(f"{100 * share:.1f}" for share in shares)]


def against_follow(folder: Path) -> Iterator[list[object]]:
    for name, counts in WALKS.items():
        placed = folder / f"{name}-placed.yaml"
        for speed, walks in zip((0.5, 1.4), counts, strict=True):
            if not walks:
                continue
            site = yaml.safe_load(placed.read_text())
            site["placement"] = site.get("placement", {}) | {"walking_speed": speed}
            placed.write_text(yaml.safe_dump(site))
            runs = [run_ptz("handoff", placed, "--walks", walks, *f)[0] for f in ([], ["--follow"])]
            shares = [run[key] for key in ("tracked_share", "end_to_end_share") for run in runs]
            yield [name, speed, walks, *(f"{100 * share:.1f}" for share in shares)]


if __name__ == "__main__":
    if not (DATA / "data/maps/tb3_sandbox").exists():
        print("skipped: the sandbox's map is absent; see docs/benchmarks.md")
        del WALKS["sandbox"]
    with TemporaryDirectory() as scratch:
        shares = ["coverage", "handoff", "overload", "walks end to end", "time tracked"]
        header = ["floor", "`fewest`", "`goals`", *(f"{share}, %" for share in shares)]
        table("place_goals", header, layouts(Path(scratch)))
        header = ["floor", "m/s", "walks", "time tracked, %", "with `--follow`"]
        header += ["end to end, %", "with `--follow`"]
        table("handoff_follow", header, against_follow(Path(scratch)))
