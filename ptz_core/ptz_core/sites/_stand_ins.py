"""A site file in which simulated cameras stand in for the real ones."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.sites.joint_sections import lacks_zoom_joint
from ptz_core.sites.site import Site
from ptz_core.sites.writer import give_own_model, rewritten_site

Entry = dict[str, Any]


def stand_in_text(
    site: Site,
    output: Path,
    of_ptz: Callable[[Camera, Entry], None] = lambda camera, entry: None,
    of_static: Callable[[StaticCamera, Entry], None] = lambda camera, entry: None,
) -> str:
    """The text to put at `output`. Each entry is made simulated, and then passed on to be changed.

    Addresses and the names of accounts are left out, so nothing in it can reach a real camera.
    """

    def change(content: Entry) -> None:
        for entry in content.get("cameras") or ():
            camera = site.cameras[entry["name"]]
            entry["driver"] = {"type": "sim"} | (
                {"stabilized": True} if camera.is_stabilized else {}
            )
            if lacks_zoom_joint(camera.driver):
                lens = {"focal_mm": [camera.home.focal_mm] * 2, "zoom_curve": []}
                give_own_model(content["models"], entry, "fixed", lens)
            of_ptz(camera, entry)
        for entry in content.get("static_cameras") or ():
            source = entry.get("source") or {}
            kept = ("fps", "delay_s", "exposure_s", "sensor_noise")
            entry["source"] = {"type": "sim"} | {key: source[key] for key in kept if key in source}
            of_static(site.static_cameras[entry["name"]], entry)

    return rewritten_site(site.path, change, output)
