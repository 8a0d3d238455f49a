"""The tag finder node. It looks at the PTZ cameras' pictures only while they scan."""

import math
from functools import partial

from geometry_msgs.msg import Point
from std_msgs.msg import Bool

from ptz_core.cameras.camera import Camera
from ptz_core.cameras.model import View
from ptz_core.errors import InputError
from ptz_core.sites.corrections import CorrectedSite
from ptz_core.sites.schema import TagSearchSection
from ptz_msgs.msg import CameraStateArray, Tag, TagArray
from ptz_ros._image_reader import ImageMessage, ImageReader
from ptz_ros.conversions import from_stamp, from_view, to_header
from ptz_ros.correction_feed import CorrectionFeed
from ptz_ros.images import decode
from ptz_ros.process import run
from ptz_ros.qos import LATCHED, MERGED
from ptz_ros.site_node import SiteNode
from ptz_tracker.detectors.tag_finder import TagFinder


class TagFinderNode(SiteNode):
    """Publishes `tags`: the AprilTags that the cameras found, in metres in the site frame."""

    def __init__(self, **node_options: object) -> None:
        super().__init__("tag_finder", **node_options)
        self._size = (self.site.coverage.tags or TagSearchSection()).size
        self._finder = TagFinder(self._size)
        self._still_since: dict[str, tuple[float, View]] = {}
        self._corrected = CorrectedSite(self.site)
        CorrectionFeed(self, self._corrected.update)
        self._images_in: list[ImageReader] = []
        self._tags_out = self.create_publisher(TagArray, "tags", LATCHED)
        self.create_subscription(CameraStateArray, "camera_states", self._on_states, MERGED)
        self.create_subscription(Bool, "cover/scanning", self._on_scanning, LATCHED)

    def _on_states(self, states: CameraStateArray) -> None:
        for state in states.cameras:
            since, view = self._still_since.get(state.name, (math.inf, None))
            if state.moving or view != from_view(state) or math.isinf(since):
                since = math.inf if state.moving else from_stamp(state.header.stamp)
                self._still_since[state.name] = since, from_view(state)

    def _on_scanning(self, scanning: Bool) -> None:
        while self._images_in:
            self._images_in.pop().close()
        self._finder = TagFinder(self._size)
        for camera in self.site.located_cameras.values() if scanning.data else ():
            self._images_in.append(ImageReader(self, camera, partial(self._on_image, camera)))

    def _on_image(self, camera: Camera, message: ImageMessage) -> None:
        since, view = self._still_since.get(camera.name, (math.inf, camera.home))
        camera = self._corrected.site.cameras[camera.name]
        if from_stamp(message.header.stamp) - camera.model.video_delay < since:
            return
        try:
            image = decode(message)
            if image.shape[1::-1] != camera.model.pixels:
                raise InputError("the image's size is not the model's `pixels`")
        except InputError as error:
            self.warn(f"{camera.name}: {error}")
            return
        self._finder.look(image, camera.pinhole(self._corrected.true_view(camera.name, view)))
        found = self._finder.positions.items()
        tags = [Tag(id=tag, position=Point(x=x, y=y, z=z)) for tag, (x, y, z) in found]
        self._tags_out.publish(TagArray(header=to_header(self.seconds()), tags=tags))


def main() -> None:
    run(TagFinderNode)


if __name__ == "__main__":
    main()
