"""The same real walkers through `ptz simulate` and, in real time, through `ptz up`."""

from harness import public_data, run_ptz, table

if __name__ == "__main__":
    walkers = public_data("data/pedestrians/crowds_zara02.txt")
    inputs = [public_data("sites/yard.yaml"), "--trajectories", walkers, "--fps", 25]
    inputs += ["--truth", public_data("sites/yard-truth.yaml"), "--track-delay", 0.4]
    commands = (["simulate"], ["up", "--isolated", "--no-viewer"])
    runs = ((command[0], *run_ptz(*command, *inputs)) for command in commands)
    rows = (
        [f"`ptz {name}`", f"{out['percent_observed']:.1f}", f"{s:.0f}"] for name, out, s, _ in runs
    )
    table("replay", ["command", "observed, %", "seconds"], rows)
