"""An Axis camera's ptz.cgi."""

import math
import time
from urllib.parse import parse_qsl, urlsplit

from ptz_sim.emulators.head import Head
from ptz_sim.emulators.quirks import SLOW_START


class VapixEmulator:
    """Answers for one channel."""

    def __init__(self, head: Head, channel: int = 1) -> None:
        self._head, self._channel = head, channel

    def respond(self, path: str, _: bytes) -> tuple[int, str]:
        """The HTTP status and the text that answer a request's path."""
        url = urlsplit(path)
        if url.path != "/axis-cgi/com/ptz.cgi":
            return 404, ""
        try:
            text = self._obey(dict(parse_qsl(url.query)))
        except ValueError as error:
            return 200, f"Error:\n{error}\n"
        return (200 if text else 204), text

    def _obey(self, query: dict[str, str]) -> str:
        head, has_zoom = self._head, "no-zoom" not in self._head.quirks
        if int(query.get("camera", 1)) != self._channel:
            raise ValueError("No PTZ driver on this channel")
        if query.get("query") == "position" and "no-feedback" not in head.quirks:
            pan, tilt, zoom = head.position()
            tells_zoom = has_zoom and "booting" not in head.quirks
            lens = f"zoom={1 + round(zoom * 9998)}\r\n" if tells_zoom else ""
            return f"pan={pan:.4f}\r\ntilt={tilt:.4f}\r\n{lens}autofocus=on\r\n"
        if query.get("query") == "limits":
            time.sleep(SLOW_START * ("slow-start" in head.quirks))
            text = "MinPan={:g}\r\nMaxPan={:g}\r\nMinTilt={:g}\r\nMaxTilt={:g}\r\n"
            lens = "MinZoom=1\r\nMaxZoom=9999\r\n" * has_zoom
            model = head.model
            for end, focal in (("Min", model.zoom.high), ("Max", model.zoom.low)):
                degrees = math.degrees(2 * math.atan(model.sensor_mm[0] / 2 / focal))
                lens += f"{end}FieldAngle={10 * degrees:.0f}\r\n"
            return text.format(*head.limits[0], *head.limits[1]) + lens
        refusals = {
            "PTZ is disabled": "disabled" in head.quirks,
            "zoom: not supported": not has_zoom and any("zoom" in name for name in query),
            "speed: not supported": "no-options" in head.quirks and "speed" in query,
            "pan: out of range": "pan" in query and head.is_barred(float(query["pan"])),
        }
        for words in filter(refusals.get, refusals):
            raise ValueError(words)
        if query.get("move") == "stop" and "no-stop" not in head.quirks:
            head.halt()
        elif "continuouspantiltmove" in query:
            pan, tilt = (int(speed) / 100 for speed in query["continuouspantiltmove"].split(","))
            head.run(pan, tilt, int(query.get("continuouszoommove", 0)) / 100)
        elif {"pan", "tilt", "zoom"} & query.keys() and "no-absolute" not in head.quirks:
            goals = {axis: float(query[axis]) for axis in ("pan", "tilt", "zoom") if axis in query}
            if "zoom" in goals:
                goals["zoom"] = (goals["zoom"] - 1) / 9998  # VAPIX counts it from 1 to 9999
            head.go_to(**goals)
        else:
            raise ValueError("query: unknown or unsupported command")
        return ""
