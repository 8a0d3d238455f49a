"""Axis's VAPIX."""

import math
from contextlib import suppress

from ptz_driver.protocols.device import Abilities, DeviceError, Pose, Unsupported
from ptz_driver.protocols.http import Http


def values_in(text: str) -> dict[str, float]:
    values = {}
    for line in text.splitlines():
        name, _, value = line.partition("=")
        with suppress(ValueError):
            if abs(float(value)) < 1e6:
                values[name.strip()] = float(value)
    return values


class Vapix:
    def __init__(self, http: Http) -> None:
        self._http = http
        self._zoom = (1.0, 9999.0)

    def connect(self) -> Abilities:
        limits: dict[str, float] = {}
        with suppress(Unsupported):
            limits = values_in(self._get(query="limits"))

        def span(axis: str) -> tuple[float, float] | None:
            low, high = (limits.get(f"{end}{axis}", math.nan) for end in ("Min", "Max"))
            return (low, high) if low < high else None

        # Above 9999 the zoom is digital, which adds no resolution.
        low, high = span("Zoom") or self._zoom
        self._zoom = min(low, 9998), min(high, 9999)
        video = f"{self._http.base}/axis-cgi/mjpg/video.cgi"
        return Abilities(span("Pan"), span("Tilt"), Pose(0.01, 0.01, 0.01), video)

    def position(self) -> Pose | None:
        values, (low, high) = values_in(self._get(query="position")), self._zoom
        if not {"pan", "tilt", "zoom"} <= values.keys():
            return None
        return Pose(values["pan"], values["tilt"], (values["zoom"] - low) / (high - low))

    def move_to(self, pose: Pose) -> None:
        zoom = round(self._zoom[0] + pose.zoom * (self._zoom[1] - self._zoom[0]))
        self._get(
            pan=f"{pose.pan_deg:.4f}", tilt=f"{pose.tilt_deg:.4f}", zoom=str(zoom), speed="100"
        )

    def drive(self, rates: Pose) -> None:
        pan, tilt, zoom = (round(100 * rate) for rate in rates)
        self._get(continuouspantiltmove=f"{pan},{tilt}", continuouszoommove=str(zoom))

    def stop(self) -> None:
        with suppress(Unsupported):
            self._get(move="stop")
        self.drive(Pose(0, 0, 0))

    def close(self) -> None:
        """The connection is kept for the next attempt, and ends with the process."""

    def _get(self, **query: str) -> str:
        response = self._http.request("GET", "axis-cgi/com/ptz.cgi", params=query)
        text = response.content.decode(errors="replace").strip()
        if response.status_code not in (200, 204):
            raise DeviceError(f"VAPIX answered {response.status_code}")
        if text.startswith("Error"):
            raise Unsupported(f"VAPIX refused: {' '.join(text.split()[1:])[:100]!r}")
        return text
