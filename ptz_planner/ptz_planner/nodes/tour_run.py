"""One run of a tour: each camera goes on to its next view as soon as it has its picture."""

import time
from collections import deque
from collections.abc import Awaitable, Callable, Mapping, Sequence

from ptz_core.cameras.model import View
from ptz_msgs import msg
from ptz_planner.nodes._dispatch_pictures import DispatchPictures
from ptz_planner.progress import Cancelled
from ptz_ros.conversions import from_stamp
from ptz_ros.qos import EVERY_ONE
from ptz_ros.site_node import SiteNode

# The claim is short and renewed, so that a dispatcher that dies does not keep the cameras.
_CLAIM, _RENEW_EVERY = 10.0, 2.0  # seconds
_WAIT_FOR_FILES = 2.0  # seconds for the captures node to say where it saved the pictures
_MOST_BYTES = 64e6  # of pictures in one result

_Claim = Callable[[Mapping[str, View], float], Awaitable[None]]


class TourRun:
    """`captures` has the pictures so far, and `misses` a sentence for each view without one."""

    def __init__(
        self,
        node: SiteNode,
        pictures: DispatchPictures,
        incident: str,
        tours: Mapping[str, Sequence[View]],
    ) -> None:
        self.captures: list[msg.Capture] = []
        self.misses: list[str] = []
        self._node, self._pictures, self._incident = node, pictures, incident
        self._left = {name: deque(views) for name, views in tours.items()}
        self._due = set(tours)

    async def run(self, claim: _Claim, goes_on: Callable[[], bool]) -> None:
        """`claim` holds views for so many seconds. Raises `Cancelled` unless `goes_on`."""
        node, pictures, claimed = self._node, self._pictures, 0.0
        saved = node.create_subscription(msg.Capture, "captures", self._on_saved, EVERY_ONE)
        pictures.listeners[self._incident] = self._on_result
        try:
            while self._left:
                if not goes_on():
                    raise Cancelled
                if self._due or abs(node.seconds() - claimed) > _RENEW_EVERY:
                    due, self._due, claimed = self._due, set(), node.seconds()
                    views = {name: views[0] for name, views in self._left.items()}
                    await claim(views, _CLAIM)
                    pictures.expect(self._incident, {name: views[name] for name in due})
                await node.pause(0.05)
            deadline = time.monotonic() + _WAIT_FOR_FILES * pictures.is_wanted
            while time.monotonic() < deadline and not all(each.file for each in self.captures):
                await node.pause(0.05)
        finally:
            pictures.shots.drop(self._incident)
            node.destroy_subscription(saved)

    def _on_result(self, name: str, result: msg.Capture | str) -> None:
        self._left[name].popleft()
        if isinstance(result, str):
            # Its other views would each be waited for in vain.
            self.misses.append(f"{name} missed {len(self._left[name]) + 1} views: {result}")
            self._left[name].clear()
        else:
            if sum(len(each.jpeg) for each in (*self.captures, result)) > _MOST_BYTES:
                del result.jpeg[:]
            self.captures.append(result)
        if self._left[name]:
            self._due.add(name)
        else:
            del self._left[name]

    def _on_saved(self, saved: msg.Capture) -> None:
        for capture in self.captures:
            apart = abs(from_stamp(capture.header.stamp) - from_stamp(saved.header.stamp))
            if capture.view.name == saved.view.name and apart < 1e-3 and not saved.is_person:
                capture.file = saved.file
