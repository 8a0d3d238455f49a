"""The wall of pictures: its page, and the socket over which that page asks and commands.

A page asks for news only once it has drawn the last, so a slow one never builds a backlog.
"""

import asyncio
import json
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from websockets.exceptions import ConnectionClosed

from ptz_core.errors import PtzError
from ptz_tools.browser.wall_state import WallState

_FILES = {
    "/wall": ("wall.html", "text/html"),
    "/wall.css": ("wall.css", "text/css"),
    "/wall.js": ("wall.js", "text/javascript"),
}
_HOLD = 60.0  # seconds for which a click takes a camera
_MOST_PICTURES = 36  # at once, on one page
_PAGE_SILENCE = 3.0  # seconds after which a hidden page's cameras are no longer wanted


class Wall:
    """`client` lends a `PtzClient`. `look_at` turns the best camera to x and y on the floor."""

    socket_path = "/wall/socket"

    def __init__(
        self, state: WallState, client: Callable[[], Any], look_at: Callable[[float, float], None]
    ) -> None:
        self._state, self._client, self._look_at = state, client, look_at
        self._names = [*state.site.cameras, *state.site.static_cameras]
        self._on_screen: dict[object, tuple[float, list[str]]] = {}  # for each page
        self._locked: str | None = None

    @property
    def is_open(self) -> bool:
        """Whether any browser shows the wall."""
        return bool(self._on_screen)

    @property
    def watched(self) -> set[str]:
        """The cameras that are on some screen."""
        recent = time.monotonic() - _PAGE_SILENCE
        pages = self._on_screen.copy().values()
        return {name for asked, names in pages if asked > recent for name in names}

    def file_at(self, path: str) -> tuple[str, str] | None:
        """Its text and its type."""
        if path not in _FILES:
            return None
        name, kind = _FILES[path]
        return (Path(__file__).parent / name).read_text("utf-8"), f"{kind}; charset=utf-8"

    async def serve(self, connection: Any) -> None:
        """Talk to one page until it closes."""
        sent: dict[str, object] = {}
        commands = set[asyncio.Task[None]]()
        self._on_screen[connection] = 0.0, []
        try:
            with suppress(ConnectionClosed):
                await connection.send(json.dumps({"site": self._layout()}))
                async for text in connection:
                    asked = json.loads(text)
                    if "show" in asked:
                        names = [self._names[index] for index in asked["show"][:_MOST_PICTURES]]
                        self._on_screen[connection] = time.monotonic(), names
                        await connection.send(json.dumps({"news": self._news(names, sent)}))
                    else:
                        commands.add(task := asyncio.create_task(self._obey(connection, asked)))
                        task.add_done_callback(commands.discard)
        except (ValueError, LookupError, TypeError, RecursionError):
            await connection.close(1003, "that is no message of the wall")
        finally:
            del self._on_screen[connection]

    def _layout(self) -> dict[str, Any]:
        site = self._state.site
        sizes = [camera.model.pixels for camera in site.cameras.values()]
        sizes += [camera.pixels for camera in site.static_cameras.values()]
        cameras = [
            {"name": name, "shape": width / height, "static": name in site.static_cameras}
            for name, (width, height) in zip(self._names, sizes, strict=True)
        ]
        return {"title": site.path.stem, "cameras": cameras, "has_classes": site.has_classes}

    def _news(self, names: list[str], sent: dict[str, object]) -> dict[str, Any]:
        """Only what this page lacks."""
        state, news = self._state, dict[str, Any](locked=self._locked, pictures=[])
        for part, value in (("status", state.status), ("captures", state.captures)):
            if sent.get(part) != value:
                news[part] = sent[part] = value
        for name in names:
            picture = state.pictures.get(name)
            if picture and sent.get(f"/{name}") != picture.serial:
                sent[f"/{name}"] = picture.serial
                shown = {"serial": picture.serial, "url": picture.url, "people": picture.people}
                news["pictures"].append({"camera": self._names.index(name)} | shown)
        return news

    async def _obey(self, connection: Any, asked: dict[str, Any]) -> None:
        try:
            answer = await asyncio.to_thread(self._perform, asked)
        except PtzError as error:
            answer = f"Refused: {error}"
        except (ValueError, LookupError, TypeError):
            answer = "Refused: that is no command of the wall"
        with suppress(ConnectionClosed):
            await connection.send(json.dumps({"answer": answer}))

    def _perform(self, asked: dict[str, Any]) -> str:
        if "lock" in asked:
            return self._lock(asked["lock"])
        name = self._names[asked["camera"]]
        if asked.get("release"):
            with self._client() as client:
                return f"Released {', '.join(client.release(name)) or 'nothing'}."
        x, y = map(float, asked["centre"])
        if not (0 <= x <= 1 and 0 <= y <= 1):
            raise ValueError
        if static := self._state.site.static_cameras.get(name):
            ray = static.pinhole.rays(np.multiply([x, y], static.pixels))
            place = self._state.site.ground.meet(static.position, ray)
            if not np.isfinite(place).all():
                raise PtzError("that is above the horizon")
            self._look_at(*place.tolist())
            return "Asked for a camera to look at ({:.1f}, {:.1f}).".format(*place)
        view = self._state.view_centred_on(name, asked["serial"], x, y)
        with self._client() as client:
            client.take(name, seconds=_HOLD, reason="taken in the browser")
            client.move(name, view)
        return f"{name} is yours for {_HOLD:.0f} s."

    def _lock(self, person: str | None) -> str:
        if person is not None and not 0 <= int(person) < 2**64:
            raise ValueError
        with self._client() as client:
            client.lock_onto(None if person is None else int(person))
            self._locked = person
        if person is None:
            return "The lock has ended."
        shown = (
            each for picture in self._state.pictures.copy().values() for each in picture.people
        )
        unseen = "target" if self._state.site.has_classes else "person"
        name = next((each["class"] for each in shown if each["id"] == person), unseen)
        return f"Locked on to {name} {person}."
