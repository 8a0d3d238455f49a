"""How following with own tracks depends on the detector's quality and rate."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from harness import public_data, run_ptz, table

from ptz_core.sites.writer import rewritten_site

PLAZA = public_data("sites/plaza.yaml")
WALKERS = ["--trajectories", public_data("data/pedestrians/crowds_zara01.txt"), "--fps", 25]
SECONDS, SEED = 180, 100
KEYS = ("recall", "false_boxes", "edge_noise")
QUALITIES = {
    "perfect": (1, 0, 0),
    "the default": (0.9, 0.3, 0.02),
    "fair": (0.7, 1, 0.04),
    "poor": (0.5, 2, 0.08),
}
RATES = (9.7, 4.7, 2.3, 1.1)


def write(path: Path, quality: dict[str, float]) -> Path:
    def change(content: dict[str, Any]) -> None:
        content["requirements"]["framing"] = "body"
        content["models"]["dome"]["video_delay_s"] = 0.1
        content["detector_quality"] = quality

    path.write_text(rewritten_site(PLAZA, change, path))
    return path


def row(folder: Path, name: str) -> list[object]:
    def observed(rate: float, is_told: bool = False) -> str:
        quality = dict(zip(KEYS, QUALITIES[name], strict=True), rate=rate)
        site = write(folder / "site.yaml", quality if is_told else {})
        flags = ["--truth", write(folder / "truth.yaml", quality), "--tracks", "own"]
        flags += ["--duration", SECONDS, "--seed", SEED]
        return f"{run_ptz('simulate', site, *WALKERS, *flags)[0]['percent_observed']:.1f}"

    return [name, *QUALITIES[name], *map(observed, RATES), observed(4.7, is_told=True)]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        header = ["detector", *(f"`{key}`" for key in KEYS), *(f"{rate}/s, %" for rate in RATES)]
        header.append("4.7/s, and the site file says so, %")
        table("detector_quality", header, (row(Path(scratch), name) for name in QUALITIES))
