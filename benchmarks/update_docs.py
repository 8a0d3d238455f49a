"""Puts the tables and plots of the last `make bench` into the manual."""

import re
import sys

from harness import RESULTS, ROOT

from ptz_core.formats.files import atomic_output

PAGE = ROOT / "docs" / "benchmarks.md"

if __name__ == "__main__":
    tables = (path.read_text("utf-8") for path in RESULTS.glob("*.md"))
    by_header = {table.partition("\n")[0]: table for table in tables}
    unmeasured = []

    def fresh(old: re.Match[str]) -> str:
        header = old[0].partition("\n")[0]
        if header not in by_header:
            unmeasured.append(header)
        return by_header.get(header, old[0])

    # The tables above the first benchmark hold no figures.
    intro, mark, rest = PAGE.read_text("utf-8").partition("\n## ")
    with atomic_output(PAGE) as draft:
        draft.write_text(intro + mark + re.sub(r"(?m)(^\|.*\n)+", fresh, rest), "utf-8")
    for plot in [*RESULTS.glob("*.png"), *RESULTS.glob("*.webp")]:
        with atomic_output(PAGE.parent / "images" / plot.name) as draft:
            draft.write_bytes(plot.read_bytes())
    if unmeasured:
        sys.exit("\n".join(["no result was found for these tables:", *unmeasured]))
