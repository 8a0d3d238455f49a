"""Resets an RViz that has outlived an earlier simulation.

An RViz on wall time does not notice that simulated time has started again. It would refuse each
transform as `TF_OLD_DATA` until the new run had caught up with the old.
"""

import posixpath
from typing import Any

from std_srvs.srv import Empty

from ptz_core.errors import InputError
from ptz_core.formats.state_file import restore_state, save_state
from ptz_ros.site_node import SiteNode

_PARTICIPANT_BYTES = 12  # of an endpoint's GID; they last as long as its process
_REMEMBERED = 32


class RvizReset:
    """Remembers who watches `markers`, and resets those that also watched an earlier run.

    Others are left alone, since a reset also clears their maps and other latched displays.
    """

    def __init__(self, node: SiteNode) -> None:
        self._node, self._file = node, node.state_file()
        self._topic = node.resolve_topic_name("markers")
        self._known: list[str] = []
        try:
            restore_state(self._file, lambda state: self._known.extend(map(str, state["viewers"])))
        except InputError as error:
            node.warn(str(error))
        self._outdated = set(self._known)
        self._clients: dict[str, Any] = {}
        node.create_steady_timer(0.2, self._review)

    def _review(self) -> None:
        endpoints = self._node.get_subscriptions_info_by_topic(self._topic)
        if not endpoints:
            return
        services = dict(self._node.get_service_names_and_types())
        for endpoint in endpoints:
            service = posixpath.join(endpoint.node_namespace, endpoint.node_name, "reset_time")
            if "std_srvs/srv/Empty" in services.get(service, ()):
                viewer = bytes(endpoint.endpoint_gid[:_PARTICIPANT_BYTES]).hex()
                if viewer in self._outdated:
                    self._reset(viewer, service)
                elif viewer not in self._known:
                    self._remember(viewer)

    def _reset(self, viewer: str, service: str) -> None:
        if service not in self._clients:
            self._clients[service] = self._node.create_client(Empty, service)
        if self._clients[service].service_is_ready():
            self._outdated.remove(viewer)
            self._clients[service].call_async(Empty.Request())

    def _remember(self, viewer: str) -> None:
        self._known = [*self._known, viewer][-_REMEMBERED:]
        try:
            save_state(self._file, {"viewers": self._known})
        except InputError as error:
            self._node.warn(f"RViz will need Reset after a restart: {error}")
