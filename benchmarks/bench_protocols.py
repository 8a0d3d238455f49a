"""The same walkers, through four emulated protocols and through the plain simulator."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from harness import ROOT, run_ptz, table

if __name__ == "__main__":
    mixed = ROOT / "config/sites/protocols.yaml"
    site = yaml.safe_load(mixed.read_text())
    for camera in site["cameras"]:
        del camera["driver"]
    with TemporaryDirectory() as scratch:
        (plain := Path(scratch) / "plain.yaml").write_text(yaml.safe_dump(site))
        sites = {"ONVIF, VAPIX, VISCA and Pelco-D": mixed, "`sim`": plain}
        flags = ["--isolated", "--no-viewer", "--duration", 90]
        rows = (
            [label, f"{run_ptz('up', path, *flags)[0]['percent_observed']:.1f}"]
            for label, path in sites.items()
        )
        table("protocols", ["drivers", "observed, %"], rows)
