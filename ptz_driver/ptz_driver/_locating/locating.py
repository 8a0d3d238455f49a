"""The parts that locate one head, joined to its video and to the driver's back end."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ptz_core.arrays import Image
from ptz_core.cameras.camera import Camera
from ptz_core.cameras.protocols import NOTE
from ptz_core.errors import InputError
from ptz_core.pictures._corner_flow import WIDTH, small_grey
from ptz_core.pictures._streams import START_TIMEOUT
from ptz_driver._locating.controller import LocatedController
from ptz_driver._locating.located_device import LocatedDevice
from ptz_driver._locating.locator import NO_VIDEO, PICTURE_RATES
from ptz_driver._locating.map_file import map_path, save_map
from ptz_driver._video_sampler import Reader, VideoSampler
from ptz_driver.backend import Reading
from ptz_driver.protocols.device import Device

_SAVE_EVERY = 1800.0  # seconds; it spares a memory card, and the light changes no faster


class Locating:
    """Pictures are located on a thread that holds up neither the stream nor the motors."""

    def __init__(
        self,
        camera: Camera,
        device: Device,
        folder: Path,
        video: VideoSampler,
        clock: Callable[[], float],
    ) -> None:
        """`clock` is the one that stamps the video."""
        self.device = LocatedDevice(camera, device, map_path(camera, folder), time.monotonic)
        self.controller = LocatedController(camera, self.device, time.monotonic, time.sleep)
        self._video, self._clock, self._note = video, clock, ""
        self._newest: tuple[Image, float] | None = None
        self._has_news, self._is_closed = threading.Event(), False
        self._started = self._saved = time.monotonic()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()
        self._readers = {rate: Reader(self._offer, rate, WIDTH) for rate in PICTURE_RATES}

    @property
    def is_awaiting_video(self) -> bool:
        """Whether the first picture is yet to come, and nothing is known to be wrong."""
        is_early = time.monotonic() < self._started + START_TIMEOUT
        return is_early and not self.controller.has_had_pictures and not self._video.faults

    @property
    def fault(self) -> str:
        """The controller's, with the cause if the video has failed."""
        fault, causes = self.controller.fault or self._note, self._video.faults
        return fault.replace(NO_VIDEO, causes[0]) if causes else fault

    def keep_watching(self, url: str, small_url: str) -> None:
        """Keep the video open, at the rate that is needed now. It never waits."""
        locator = self.device.locator
        rate = locator.picture_rate(time.monotonic()) if locator else PICTURE_RATES[0]
        self._video.own_readers = [self._readers[rate]]
        self._video.keep_open(url, small_url)

    def qualified(self, reading: Reading) -> Reading:
        """The reading, with how far it can be trusted."""
        assert self.controller.estimate
        pan, tilt, focal = self.controller.estimate.sigmas.tolist()
        is_confirmed, aim = self.controller.is_confirmed, max(pan, tilt)
        return replace(reading, is_confirmed=is_confirmed, aim_sigma=aim, focal_sigma=focal)

    def close(self) -> None:
        """End the thread, which must not be inside OpenCV when the interpreter exits."""
        self._is_closed = True
        self._has_news.set()
        self._thread.join(5.0)

    def _offer(self, image: Image, stamp: float) -> None:
        self._newest = image, time.monotonic() - max(self._clock() - stamp, 0)
        self._has_news.set()

    def _work(self) -> None:
        while self._has_news.wait() and not self._is_closed:
            self._has_news.clear()
            if not (self._newest and (locator := self.device.locator)):
                continue
            image, arrival = self._newest
            try:
                locator.take(small_grey(image), arrival)
                if time.monotonic() > self._saved + _SAVE_EVERY:
                    self._saved, self._note = time.monotonic(), ""
                    save_map(locator.scenery, self.device.path)
            except InputError as error:
                self._note = f"{NOTE}its map does not follow the seasons, since {error}"
            except Exception as error:  # if it lasts, the position is lost and the head stands
                self._note = f"{NOTE}a picture could not be located: {error!r}"
