"""An Axis camera's ptz.cgi."""

import math
from urllib.parse import parse_qsl, urlsplit

from ptz_sim.emulators.head import Head


class VapixEmulator:
    def __init__(self, head: Head) -> None:
        self._head = head

    def respond(self, path: str, _: bytes) -> tuple[int, str]:
        url = urlsplit(path)
        if url.path != "/axis-cgi/com/ptz.cgi":
            return 404, ""
        try:
            text = self._obey(dict(parse_qsl(url.query)))
        except ValueError as error:
            return 200, f"Error:\n{error}\n"
        return (200 if text else 204), text

    def _obey(self, query: dict[str, str]) -> str:
        head, model = self._head, self._head.model
        if query.get("query") == "position" and "no-feedback" not in head.quirks:
            pan, tilt, zoom = head.position()
            lens = "" if "booting" in head.quirks else f"zoom={1 + round(zoom * 9998)}\r\n"
            return f"pan={pan:.4f}\r\ntilt={tilt:.4f}\r\n{lens}autofocus=on\r\n"
        if query.get("query") == "limits":
            tilts = sorted(
                t * (-1 if "mirrored-tilt" in head.quirks else 1)
                for t in (model.tilt.low, model.tilt.high)
            )
            angles = zip(
                ("MinPan", "MaxPan", "MinTilt", "MaxTilt"),
                (-model.pan.high, -model.pan.low, *tilts),
                strict=True,
            )
            return (
                "".join(f"{k}={math.degrees(v):g}\r\n" for k, v in angles)
                + "MinZoom=1\r\nMaxZoom=9999\r\n"
            )
        if query.get("move") == "stop" and "no-stop" not in head.quirks:
            head.halt()
        elif "continuouspantiltmove" in query:
            pan, tilt = (int(speed) / 100 for speed in query["continuouspantiltmove"].split(","))
            head.run(pan, tilt, int(query.get("continuouszoommove", 0)) / 100)
        elif {"pan", "tilt", "zoom"} & query.keys() and "no-absolute" not in head.quirks:
            goals = {axis: float(query[axis]) for axis in ("pan", "tilt", "zoom") if axis in query}
            head.go_to(
                goals.get("pan"),
                goals.get("tilt"),
                (goals["zoom"] - 1) / 9998 if "zoom" in goals else None,
            )
        else:
            raise ValueError("query: unknown or unsupported command")
        return ""
