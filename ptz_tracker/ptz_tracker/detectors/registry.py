"""The detector for a camera's `detector.type`."""

import pkgutil
from typing import Any

from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.errors import InputError
from ptz_core.formats.validation import Section, wrong_option
from ptz_core.formats.yaml_document import YamlDocument
from ptz_core.pictures.detectors import DETECTORS
from ptz_core.sites.schema import DetectorSection
from ptz_core.sites.site import Site
from ptz_tracker.detectors.base import BoxDetector, DetectorSetup
from ptz_tracker.settings import TrackerSettings


def make_detector(
    site: Site, camera: Camera | StaticCamera, settings: TrackerSettings
) -> BoxDetector | None:
    """The detector of a static or a PTZ camera, or None if its boxes come from outside."""
    section = camera.detector or DetectorSection()
    schema = _options_of(section)
    if problem := wrong_option(schema, section.options, section.type):
        key, cause = problem
        raise InputError(cause, site.path, key=f"camera {camera.name!r}: detector.options.{key}")
    if section.type not in DETECTORS:
        return None
    setup = DetectorSetup(
        site=site,
        section=section,
        options=schema(**section.options),
        pinhole=camera.pinhole(camera.home) if isinstance(camera, Camera) else camera.pinhole,
        settings=settings,
        is_ptz=isinstance(camera, Camera),
    )
    return pkgutil.resolve_name(DETECTORS[section.type]).for_camera(setup)


def check_detector_options(site: Site) -> None:
    """Refuse a wrong key in any camera's `detector.options`, with its line in the site file."""
    lists: dict[str, list[DetectorSection | None]] = {
        "cameras": [camera.detector for camera in site.cameras.values()],
        "static_cameras": [camera.detector for camera in site.static_cameras.values()],
    }
    for name, sections in lists.items():
        for index, section in enumerate(sections):
            if section is None:
                continue
            if problem := wrong_option(_options_of(section), section.options, section.type):
                key, cause = problem
                raise YamlDocument(site.path).error(
                    (name, index, "detector", "options", key), cause
                )


def _options_of(section: DetectorSection) -> Any:
    name = DETECTORS.get(section.type)
    return pkgutil.resolve_name(name).Options if name else Section
