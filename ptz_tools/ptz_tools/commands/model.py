"""`ptz model`: the network that finds people."""

from pathlib import Path
from typing import Annotated, Optional

import typer

from ptz_core.errors import InputError
from ptz_tools.commands import options
from ptz_tools.console import StatusLine, report

# ruff: noqa: UP045
app = typer.Typer(help="Get the network that finds people.", no_args_is_help=True)


@app.command()
def fetch(
    source: Annotated[
        Optional[Path],
        typer.Option("--from", metavar="FILE", help="Take this copy, and download nothing."),
    ] = None,
    url: Annotated[
        Optional[str], typer.Option(help="Download from this mirror. The checksum still holds.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Download YOLOX-nano (3.7 MB) into your cache, where the tracker finds it."""
    from ptz_tracker.networks import model_cache

    if source and url:
        raise InputError("give only one of --from and --url")
    if url is not None and not url.lower().startswith(("http://", "https://")):
        raise InputError("must start with https:// or http://", key="--url")
    model = model_cache.DEFAULT_MODEL
    if source:
        path = model_cache.copy_model(source, model)
    else:
        try:
            path = model_cache.cached_model(model)
        except InputError:
            # A mirror's address may hold a password.
            StatusLine().log(f"downloading {model.name} from {'the mirror' if url else model.url}")
            path = model_cache.download_model(model._replace(url=url or model.url))
    result = {
        "name": model.name,
        "path": str(path),
        "sha256": model.sha256,
        "licence": model.licence,
    }
    lines = [
        f"{model.name} is in {path}, and its SHA-256 is right.",
        f"Licence: {model.licence}.",
        "`ptz track` and the demo now use it, as does a site's `detector` of type auto or onnx.",
    ]
    report(result, "\n".join(lines), as_json)
