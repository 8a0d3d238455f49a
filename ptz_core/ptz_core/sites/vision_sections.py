"""Checks a site file's `vision_inputs`."""

from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.sites.joint_sections import check_topic
from ptz_core.sites.schema import SiteFile

_MAX_SIGMA = 100.0


def check_vision_inputs(document: YamlDocument, spec: SiteFile) -> None:
    """Refuse wrong or repeated topics, and boxes for a camera that would not use them."""
    detectors = {camera.name: camera.detector for camera in spec.cameras}
    detectors |= {camera.name: camera.detector for camera in spec.static_cameras}
    topics = set()
    for index, entry in enumerate(spec.vision_inputs):
        key = ("vision_inputs", index)
        check_topic(document, (*key, "topic"), entry.topic)
        if entry.topic in topics:
            raise document.error((*key, "topic"), "is listed twice")
        topics.add(entry.topic)
        if entry.sigma > _MAX_SIGMA:
            raise document.error((*key, "sigma"), f"must be at most {_MAX_SIGMA:g} m")
        if entry.camera is None:
            continue
        if entry.camera not in detectors:
            raise document.error((*key, "camera"), f"no camera is called {entry.camera[:60]!r}")
        if not ((detector := detectors[entry.camera]) and detector.type == "external"):
            raise document.error((*key, "camera"), "that camera needs `detector: {type: external}`")
