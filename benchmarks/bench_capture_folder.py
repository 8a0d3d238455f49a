"""What saving one picture costs, by the number that the folder already holds."""

import statistics
import time
from collections.abc import Iterator
from itertools import pairwise
from tempfile import TemporaryDirectory

from harness import table

from ptz_core.cameras.model import View
from ptz_planner.captures.capture import Capture, CaptureSettings
from ptz_planner.captures.folder import CaptureFolder


def rows() -> Iterator[list[object]]:
    capture = Capture(1.0, "gate", View(0, -0.5, 8), track=1)
    for count in (100, 10_000, 100_000):
        with TemporaryDirectory() as name:
            settings = CaptureSettings(name)
            (first,) = CaptureFolder(settings).add([(capture, b"x")])
            line = first.with_name("index.jsonl").read_text()
            with first.with_name("index.jsonl").open("a") as index:
                for number in range(2, count + 1):
                    other = first.with_name(first.name.replace("person1", f"person{number}"))
                    other.write_bytes(b"x")
                    index.write(line.replace(first.name, other.name))
            folder, times = CaptureFolder(settings), [time.perf_counter()]
            for pictures in [[], *[[(capture, bytes(200_000))]] * 200]:
                folder.add(pictures)
                times.append(time.perf_counter())
        reading, *saves = (after - before for before, after in pairwise(times))
        median, slowest = 1000 * statistics.median(saves), 1000 * max(saves)
        yield [f"{count:,}", f"{median:.1f}", f"{slowest:.0f}", f"{reading:.1f}"]


if __name__ == "__main__":
    header = ["pictures in the folder", "median save, ms", "slowest of 200, ms", "first reading, s"]
    table("capture_folder", header, rows())
