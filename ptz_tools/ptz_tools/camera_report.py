"""What `ptz camera test` found, for the user and for a bug report."""

import json
import os
import platform
import re
from dataclasses import asdict

from ptz_core import __version__
from ptz_core.cameras.camera import Camera
from ptz_driver.calibration.survey import Survey

# The keys of `driver` that say nothing about a place or a person.
_HARMLESS = re.compile(
    r"type|port|https|transport|baud|address|channel|steps_per_degree|zoom_steps|reverse_\w+|rate"
    r"|options|emulate|quirks"
)
# A camera's words may name addresses that the site does not.
_ADDRESS = re.compile(r"\w+://\S+|\d+(\.\d+){3}|([0-9a-fA-F]*:){2,}[0-9a-fA-F]+")
_ABILITIES = {
    "position": "reports its position",
    "absolute": "takes absolute moves",
    "velocity": "takes velocities",
    "zoom": "zooms",
    "video": "gives video",
}


def survey_text(camera: Camera, found: Survey) -> str:
    """YAML, ready to paste. Everything else is a comment."""
    lines = [
        f"# {words}: {'yes' if found.can[name] else 'no'}"
        for name, words in _ABILITIES.items()
        if name in found.can
    ]
    lines += [f"# {note}" for note in found.notes]
    sections = {
        f"add to the `driver` of camera {camera.name!r}": found.driver,
        f"add to model {camera.model.name!r}": found.model,
    }
    for title, keys in sections.items():
        if keys:
            lines += ["", f"# {title}"]
            lines += [f"{key}: {json.dumps(value)}" for key, value in keys.items()]
    return "\n".join(lines)


def bug_report(camera: Camera, found: Survey) -> str:
    """JSON, without the camera's name, addresses, user or password."""
    spec, model = camera.driver, camera.model
    secrets = [os.environ.get(spec.password_env or ""), spec.video, spec.small_video]
    secrets += [spec.host, spec.username]
    secrets += [spec.device, spec.certificate]

    def cleaned(text: str) -> str:
        for secret in sorted(filter(None, secrets), key=len, reverse=True):
            text = re.sub(re.escape(secret), "…", text, flags=re.IGNORECASE)
        return _ADDRESS.sub("…", text)

    content = {
        "version": __version__,
        "python": platform.python_version(),
        "site": {
            "driver": {key: value for key, value in vars(spec).items() if _HARMLESS.fullmatch(key)},
            "model": {
                "axes": [[a.low, a.high, a.speed] for a in model.axes],
                "latency": model.latency,
            },
        },
        **asdict(found),
        "notes": [cleaned(note) for note in found.notes],
        "error": cleaned(found.error),
    }
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"
