"""The same walkers, through four emulated protocols and through the plain simulator."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from harness import ROOT, run_ptz, table


def observed(has_protocols: bool, framing: str) -> str:
    site = yaml.safe_load((ROOT / "config/sites/protocols.yaml").read_text())
    site["requirements"]["framing"] = framing
    for camera in () if has_protocols else site["cameras"]:
        del camera["driver"]
    with TemporaryDirectory() as scratch:
        (path := Path(scratch) / "site.yaml").write_text(yaml.safe_dump(site))
        result = run_ptz("up", path, "--isolated", "--no-viewer", "--duration", 90)[0]
    return f"{result['percent_observed']:.1f}"


if __name__ == "__main__":
    rows = (
        [label, observed(has_protocols, "body"), observed(has_protocols, "point")]
        for label, has_protocols in (("ONVIF, VAPIX, VISCA and Pelco-D", True), ("`sim`", False))
    )
    table("protocols", ["drivers", "whole people, %", "one point of each, %"], rows)
