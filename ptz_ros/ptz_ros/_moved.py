"""Import paths of earlier releases, and where each leads today."""

MOVED = {
    "nodes": "",
    "nodes.client": "client",
    "nodes.conversions": "conversions",
    "nodes.eventless_node": "eventless_node",
    "nodes.frames": "frames",
    "nodes.platforms": "platforms",
    "nodes.process": "process",
    "nodes.qos": "qos",
    "nodes.site_node": "site_node",
    "nodes.track_feed": "track_feed",
    "nodes.track_wire": "track_wire",
}
