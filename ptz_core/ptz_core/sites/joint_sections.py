"""Checks the cameras of a site file whose `driver.type` is `joints`."""

import re
from collections.abc import Sequence

from ptz_core.formats.yaml_document import Key, YamlDocument
from ptz_core.sites.schema import CameraSection, DriverSection

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def lacks_zoom_joint(spec: DriverSection) -> bool:
    """Whether it is a head of two joints, whose lens therefore stays as it is."""
    return spec.type == "joints" and len(spec.joints) == 2


def check_joints(document: YamlDocument, cameras: Sequence[CameraSection]) -> None:
    """Refuse wrong joints and topics, and two cameras that would move each other's head."""
    joint_owners: dict[tuple[str, str], str] = {}
    topic_owners: dict[str, str] = {}
    for index, camera in enumerate(cameras):
        spec, key = camera.driver, ("cameras", index, "driver")
        if spec.type != "joints":
            continue
        _check_names(document, key, spec)
        for joint in spec.joints:
            owner = joint_owners.setdefault((spec.state_topic, joint), camera.name)
            if owner != camera.name:
                cause = f"joint {joint[:60]!r} of {spec.state_topic} already moves camera {owner!r}"
                raise document.error((*key, "joints"), cause)
        owner = topic_owners.setdefault(spec.command_topic, camera.name)
        if owner != camera.name:
            cause = (
                f"{spec.command_topic} already moves camera {owner!r}; "
                "give each head a controller of its own"
            )
            raise document.error((*key, "command_topic"), cause)


def check_topic(document: YamlDocument, key: Key, topic: str) -> None:
    """Refuse what cannot be a ROS topic's name."""
    # ROS itself fills in `{node}` and `{ns}`, and our nodes `{prefix}`.
    if not _TOPIC.fullmatch(re.sub(r"\{(prefix|node|ns|namespace)\}", "x", topic)):
        raise document.error(key, "is not a ROS topic name")


def _check_names(document: YamlDocument, key: Key, spec: DriverSection) -> None:
    if len(spec.joints) not in (2, 3) or not all(spec.joints):
        cause = "must name the pan and tilt joints, and zoom's if any"
        raise document.error((*key, "joints"), cause)
    if len(set(spec.joints)) < len(spec.joints):
        raise document.error((*key, "joints"), "names a joint twice")
    for name in ("state_topic", "command_topic"):
        check_topic(document, (*key, name), getattr(spec, name))
