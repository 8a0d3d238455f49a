"""Images in, tracks out."""

from ptz_core.arrays import Image
from ptz_core.errors import InputError
from ptz_core.site import Site
from ptz_core.tracks import Track
from ptz_tracker.foreground import Foreground
from ptz_tracker.ground_tracker import GroundTracker
from ptz_tracker.person_finder import PersonFinder
from ptz_tracker.settings import TrackerSettings


class Tracker:
    def __init__(self, site: Site, settings: TrackerSettings | None = None) -> None:
        settings = settings or TrackerSettings()
        for name in set(settings.cameras) - site.static_cameras.keys():
            raise InputError(f"no static camera is called {name!r}", site.path)
        self.cameras = {n: site.static_cameras[n] for n in settings.cameras or site.static_cameras}
        if not self.cameras:
            raise InputError("tracking needs a static camera", site.path, key="static_cameras")
        self._foregrounds = {name: Foreground() for name in self.cameras}
        self._finders = {
            n: PersonFinder(site, c.pinhole, settings) for n, c in self.cameras.items()
        }
        self._ground = GroundTracker(settings)
        self._since_report: set[str] = set()

    @property
    def time(self) -> float:
        return self._ground.time

    def process(self, camera: str, image: Image, time: float) -> list[Track] | None:
        """Returns the tracks once every camera has had its turn, or one has had a second."""
        width, height = self.cameras[camera].pixels
        if image.shape[:2] != (height, width):
            given = f"{image.shape[1]}×{image.shape[0]}"
            raise InputError(f"the image is {given}, but the calibration is for {width}×{height}")
        mask = self._foregrounds[camera].mask(image)
        self._ground.update(self._finders[camera].find(mask), time)

        is_second_turn = camera in self._since_report
        self._since_report.add(camera)
        if self._since_report == self.cameras.keys():
            self._since_report = set()
        elif not is_second_turn:
            return None
        return self._ground.tracks()
