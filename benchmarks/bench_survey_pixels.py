"""A rough site from pixels, with YOLOX-nano: in our own simulator, and in Gazebo."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from bench_gazebo import IN_GAZEBO, with_network
from harness import public_data, run_ptz, table

from ptz_core.errors import MissingDependency
from ptz_core.sites.writer import rewritten_site
from ptz_sim._gazebo.installation import find_gazebo

WALKERS = public_data("data/pedestrians/crowds_zara02.txt")
FLAGS = ("--trajectories", WALKERS, "--fps", 25, "--duration", 60, "--tracks", "own")


def rows(guess: Path, truth: Path) -> Iterator[list[object]]:
    commands = {"our simulator": ("simulate",), "Gazebo": ("up", *IN_GAZEBO)}
    try:
        find_gazebo()
    except MissingDependency as error:
        print(f"skipped: {error}")
        del commands["Gazebo"]
    for name, (command, *flags) in commands.items():
        guessed, right = (
            run_ptz(command, site, "--truth", truth, *FLAGS, *flags)[0]["percent_observed"]
            for site in (guess, truth)
        )
        yield [name, f"{guessed:.1f}", f"{right:.1f}", f"{100 * guessed / right:.0f}"]


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        paths = [Path(folder) / f"lawn-two{end}.yaml" for end in ("", "-truth")]
        for path in paths:
            source = public_data(f"cases/survey/{path.name}")
            path.write_text(rewritten_site(source, with_network, path))
        header = ["pictures from", "observed, %", "with the truth, %", "of that, %"]
        table("survey_pixels", header, rows(*paths))
