"""`config/ptz.rviz`, fitted to one site."""

import atexit
import shutil
import tempfile
from pathlib import Path, PurePosixPath

import yaml

from ptz_core.sites.site import Site
from ptz_planner.bringup import config_folder
from ptz_planner.scene.shapes import overview_of

_LISTED_PICTURES = 8


def layout_file(site: Site, namespace: str = "ptz") -> Path:
    """It frames the site and lists the pictures. The file lasts as long as the process."""
    layout = yaml.safe_load((config_folder() / "ptz.rviz").read_text(encoding="utf-8"))
    manager = layout["Visualization Manager"]
    middle, distance = overview_of(site)
    focus = dict(zip("XYZ", middle.tolist(), strict=True))
    manager["Views"]["Current"] |= {"Distance": distance, "Focal Point": focus}
    for index, camera in enumerate(list(site.cameras.values())[:_LISTED_PICTURES]):
        # Absolute, because image_transport cuts the namespace's length off whatever it is given.
        topic = str(PurePosixPath("/", namespace, camera.ros_name, "image_raw/compressed"))
        manager["Displays"].append(
            {
                "Class": "rviz_default_plugins/Image",
                "Name": camera.name,
                "Enabled": index == 0,  # each open picture costs rendering or decoding
                "Value": index == 0,
                "Topic": {"Value": topic, "Depth": 1, "Reliability Policy": "Best Effort"},
            }
        )
    folder = tempfile.mkdtemp(prefix="ptz-rviz-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder) / "ptz.rviz"
    path.write_text(yaml.safe_dump(layout, sort_keys=False), encoding="utf-8")
    return path
