"""A camera on loopback: GStreamer's RTSP server. It runs under the system's own Python.

Each line on standard input is JSON: the settings first, then `"stall"`, `"resume"` or a picture
size. It prints its port. The picture is white on the left half and black on the right, and the
two swap with each change of size.
"""

import json
import sys

import gi

gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtsp, GstRtspServer  # noqa: E402

ENCODERS = {
    "h264": "x264enc tune=zerolatency speed-preset=ultrafast key-int-max=10 ! rtph264pay",
    "h265": "x265enc tune=zerolatency speed-preset=ultrafast key-int-max=10 ! rtph265pay",
}
HALF_TURN = 2
SIZE = "video/x-raw,format=I420,width={},height={},pixel-aspect-ratio=1/1"


def obey(*_):
    line = sys.stdin.readline()
    if not line:
        sys.exit()
    order = json.loads(line)
    for pipeline in pipelines:
        if order in ("stall", "resume"):
            pipeline.get_by_name("valve").set_property("drop", order == "stall")
        else:
            caps = Gst.Caps.from_string(SIZE.format(*order))
            pipeline.get_by_name("size").set_property("caps", caps)
            flip = pipeline.get_by_name("flip")
            flip.set_property("method", HALF_TURN - int(flip.get_property("method")))
    return True


Gst.init(None)
settings, pipelines = json.loads(sys.stdin.readline()), []
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch(
    "videotestsrc is-live=true pattern=white ! video/x-raw,width=32,height=48,framerate=20/1"
    " ! videobox right=-32 ! videoflip name=flip ! valve name=valve"
    " ! videoscale add-borders=false"
    f' ! capsfilter name=size caps="{SIZE.format(320, 240)}"'
    f" ! {ENCODERS[settings['codec']]} name=pay0 config-interval=-1"
)
factory.connect("media-configure", lambda _, media: pipelines.append(media.get_element()))
permissions = GstRtspServer.RTSPPermissions()
for permission in ("media.factory.access", "media.factory.construct"):
    permissions.add_permission_for_role("viewer", permission, True)
factory.set_permissions(permissions)

token, auth = GstRtspServer.RTSPToken(), GstRtspServer.RTSPAuth()
token.set_string("media.factory.role", "viewer")
if settings["login"] == "digest":
    auth.set_supported_methods(GstRtsp.RTSPAuthMethod.DIGEST)
    auth.add_digest("anna", settings["password"], token)
else:
    auth.add_basic(GstRtspServer.RTSPAuth.make_basic("anna", settings["password"]), token)

server = GstRtspServer.RTSPServer(address="127.0.0.1", service=str(settings["port"]))
server.set_auth(auth)
server.get_mount_points().add_factory("/live", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.io_add_watch(sys.stdin, GLib.PRIORITY_DEFAULT, GLib.IO_IN | GLib.IO_HUP, obey)
GLib.MainLoop().run()
