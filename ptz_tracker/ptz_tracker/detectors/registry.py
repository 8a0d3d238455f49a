"""Makes the detector that a camera's `detector.type` names, from this package or another."""

from typing import cast

from ptz_core._parts import blamed_on, load_part
from ptz_core.cameras.camera import Camera, StaticCamera
from ptz_core.errors import InputError
from ptz_core.formats.validation import wrong_option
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
    if problem := _wrong_option(section):
        key, cause = problem
        raise InputError(cause, site.path, key=f"camera {camera.name!r}: detector.options.{key}")
    if not (kind := _class_of(section)):
        return None
    pinhole = camera.pinhole(camera.home) if isinstance(camera, Camera) else camera.pinhole
    options = kind.Options(**section.options)
    settings = settings.for_site(site)
    has_no_pose = isinstance(camera, Camera) or camera.is_rough
    setup = DetectorSetup(site, section, options, pinhole, settings, has_no_pose)
    with blamed_on("detector", DETECTORS[section.type]):
        detector = kind.for_camera(setup)
        if not isinstance(detector, BoxDetector):
            raise TypeError("`for_camera` must return a BoxDetector")
        if not setup.is_ptz:
            dict(detector.warnings)  # fails now, not later, if `BoxDetector.__init__` was skipped
    return detector


def check_detector_options(site: Site) -> None:
    """Refuse a detector that cannot be imported, or a wrong key in its `options`, with its line."""
    for name in ("cameras", "static_cameras"):
        for index, camera in enumerate(getattr(site, name).values()):
            if camera.detector and (problem := _wrong_option(camera.detector)):
                key = (name, index, "detector", "options", problem[0])
                raise YamlDocument(site.path).error(key, problem[1])


def _class_of(section: DetectorSection) -> type[BoxDetector] | None:
    if not (path := DETECTORS.get(section.type)):
        return None
    if not issubclass(kind := load_part("detector", path, "boxes"), BoxDetector):
        raise InputError(f"the detector {path} must be a subclass of ptz_tracker.BoxDetector")
    return cast(type[BoxDetector], kind)


def _wrong_option(section: DetectorSection) -> tuple[str, str] | None:
    schema = (_class_of(section) or BoxDetector).Options
    with blamed_on("detector", DETECTORS.get(section.type, __name__)):  # it may have validators
        return wrong_option(schema, section.options, section.type)
