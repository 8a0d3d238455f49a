"""`ptz init`"""

import math
import os
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, Optional

import typer

from ptz_core.errors import InputError
from ptz_core.formats.files import atomic_output, read_bytes
from ptz_tools.commands import options
from ptz_tools.commands._questions import (
    ask,
    ask_numbers,
    can_ask,
    confirm_overwriting,
    numbers_in,
)
from ptz_tools.console import report, warn

if TYPE_CHECKING:
    from ptz_core.formats._plan_picture import PlanPicture
    from ptz_tools._first_site import FloorPlan

# ruff: noqa: UP045
_METRES_PER_INCH = 0.0254
_TO_CONVERT = dict.fromkeys((".pdf", ".svg", ".dxf", ".dwg", ".heic"), "PNG") | dict.fromkeys(
    (".kml", ".kmz", ".shp", ".gpx", ".gpkg", ".osm"), "GeoJSON"
)


class _Sizes(NamedTuple):
    """The flags that say how large the floor is."""

    width: float | None
    depth: float | None
    resolution: float | None
    scale: str | None
    distance: str | None

    @property
    def given(self) -> list[str]:
        return [f"--{name}" for name, value in self._asdict().items() if value is not None]


def init(
    output: Annotated[Path, typer.Option(metavar="SITE", help="The site file to write.")],
    file: Annotated[
        Optional[Path],
        typer.Argument(metavar="[FILE]", help="A ROS map's YAML, a picture of a plan, or GeoJSON."),
    ] = None,
    width: Annotated[
        Optional[float], typer.Option(help="Metres along x; in a picture, across the outer walls.")
    ] = None,
    depth: Annotated[Optional[float], typer.Option(help="Metres along y, without a file.")] = None,
    resolution: Annotated[
        Optional[float], typer.Option("--resolution", "--metres-per-pixel", help="A picture's.")
    ] = None,
    scale: Annotated[
        Optional[str], typer.Option(help="A scan's scale, such as 1:100; or metres per pixel.")
    ] = None,
    distance: Annotated[
        Optional[str],
        typer.Option(metavar="X1,Y1,X2,Y2,METRES", help="Two pixels, and how far apart they are."),
    ] = None,
    walls: Annotated[
        Optional[bool],
        typer.Option("--indoor/--outdoor", help="Whether the floor's edges block sight."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a first site file, from a map, a plan, an outline, or a width and a depth."""
    from ptz_core.sites.loader import load_site
    from ptz_tools._first_site import site_text

    sizes = _Sizes(width, depth, resolution, scale, distance)
    for name in ("width", "depth", "resolution"):
        options.require_positive(f"--{name}", getattr(sizes, name))
    kind = _kind_of(file) if file else "rectangle"
    beside = [output.with_name(f"{output.stem}-map{end}") for end in (".yaml", ".png")]
    outputs = [output, *beside] if kind == "picture" else [output]
    for path in outputs:
        options.refuse_overwriting(path, file)
        if not force:
            confirm_overwriting(path)

    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic_output(path)) for path in outputs]
        if file is None:
            plan = _rectangle(sizes)
        elif kind == "picture":
            plan = _from_picture(file, sizes, beside, drafts[1:])
        elif sizes.given:
            raise InputError(f"does not apply, since {file} gives the size", key=sizes.given[0])
        else:
            plan = _from_geojson(file) if kind == "geojson" else _from_map(file, output)
        if walls is None and can_ask() and not (file and sizes.given) and len(sizes.given) < 2:
            walls = typer.confirm("Do walls stand on the floor's edges?", plan.has_walls, err=True)
        plan.has_walls = plan.has_walls if walls is None else walls
        drafts[0].write_text(site_text(plan), encoding="utf-8")

    site = load_site(output)
    west, south, east, north = site.floor.bounds
    result = {
        "files": list(map(str, outputs)),
        "floor_area_m2": site.floor.area,
        "width_m": east - west,
        "depth_m": north - south,
        "walls": site.has_walls,
        "warnings": [*plan.notes, *site.warnings],
    }
    for note in plan.notes:
        warn(note)
    name = shlex.quote(str(output))
    lines = [
        f"wrote {', '.join(map(str, outputs))}",
        f"the floor is {east - west:,.1f} by {north - south:,.1f} m, and {site.floor.area:,.1f} m²",
        f"  look at it       ptz check {name} --plot reach.png",
        f"  place cameras    ptz place {name} --output placed.yaml",
        f"  add a real one   ptz camera add {name} NAME --address HOST",
    ]
    report(result, "\n".join(lines), as_json)


def _kind_of(file: Path) -> str:
    from ptz_core.formats.floor_map import NOT_MAP_FILES, PICTURES

    suffix = file.suffix.lower()
    if suffix in _TO_CONVERT:
        raise InputError(f"cannot be read as it is; export it as {_TO_CONVERT[suffix]}", file)
    if suffix in PICTURES:
        return "picture"
    if suffix in NOT_MAP_FILES:
        raise InputError(NOT_MAP_FILES[suffix], file)
    if suffix in (".yaml", ".yml"):
        return "map"
    if suffix in (".geojson", ".json") or b"{" in read_bytes(file, max_megabytes=200)[:8]:
        return "geojson"
    raise InputError("must be a ROS map's YAML, a picture such as PNG or JPEG, or GeoJSON", file)


def _rectangle(sizes: _Sizes) -> "FloorPlan":
    from shapely import Polygon

    from ptz_tools._first_site import plan_of_polygon

    for flag in set(sizes.given) - {"--width", "--depth"}:
        raise InputError("applies only to a picture", key=flag)
    if not ((sizes.width and sizes.depth) or can_ask()):
        raise InputError("give a FILE, or --width and --depth in metres")
    width = sizes.width or ask_numbers("Width of the floor, in metres", 1)[0]
    depth = sizes.depth or ask_numbers("Its depth", 1)[0]
    if not 1e-3 <= min(width, depth) <= max(width, depth) <= 1e7:
        raise InputError("the width and the depth must be 0.001 to 10,000,000 m")
    return plan_of_polygon(Polygon([(0, 0), (width, 0), (width, depth), (0, depth)]))


def _from_map(file: Path, output: Path) -> "FloorPlan":
    from ptz_core.formats.floor_map import read_floor_map
    from ptz_tools._first_site import FloorPlan

    place = os.path.relpath(file.parent.resolve() / file.name, output.parent.resolve())
    return FloorPlan(read_floor_map(file), {"map": place})


def _from_geojson(file: Path) -> "FloorPlan":
    from ptz_core.formats._geojson_file import read_geojson
    from ptz_core.sites._heights import MAX_HEIGHTS
    from ptz_tools._first_site import plan_of_outline

    plan = plan_of_outline(read_geojson(file))
    if len(plan.heights) > MAX_HEIGHTS:
        raise InputError(f"has more than the limit of {MAX_HEIGHTS:,} heights; thin them out", file)
    if plan.area.is_empty:
        raise InputError("its other polygons cover the whole of the largest", file)
    return plan


def _from_picture(file: Path, sizes: _Sizes, paths: list[Path], drafts: list[Path]) -> "FloorPlan":
    """Writes the floor as a ROS map, which the user can retouch: its YAML, then its picture."""
    from PIL import Image

    from ptz_core.formats._plan_picture import PlanPicture
    from ptz_core.formats.floor_map import outline_of
    from ptz_core.sites._editor import inline
    from ptz_tools._first_site import FloorPlan

    picture = PlanPicture(file)
    metres_per_pixel = _scale_of(picture, sizes)
    if not 0.1 <= metres_per_pixel * max(picture.pixels) <= 1e5:
        width = metres_per_pixel * picture.pixels[0]
        raise InputError(f"would be {width:,.3g} m wide; check its scale, and the units", file)
    free, cell, notes = picture.floor(metres_per_pixel)
    Image.fromarray(free.astype("uint8") * 254).save(drafts[1], "PNG")
    drafts[0].write_text(
        "# In this picture, white is floor and black is wall. Any paint program can mend it.\n"
        f"image: {inline(paths[1].name)}\nresolution: {inline(cell)}\norigin: [0, 0, 0]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n",
        encoding="utf-8",
    )
    try:
        area = outline_of(free, cell, (0, 0, 0))
    except InputError as error:
        raise InputError(error.cause, file) from None
    return FloorPlan(area, {"map": paths[0].name}, notes=notes)


def _scale_of(picture: "PlanPicture", sizes: _Sizes) -> float:
    """In metres per pixel."""
    if sizes.depth or len(sizes.given) > 1:
        raise InputError("a picture takes one of --width, --resolution, --scale and --distance")
    if sizes.resolution:
        return sizes.resolution
    if sizes.width:
        return sizes.width / picture.drawn_width
    if sizes.distance is not None:
        *ends, metres = numbers_in(sizes.distance, 5, "--distance")
        size = picture.pixels
        if not all(0 <= value <= side for value, side in zip(ends, size * 2, strict=True)):
            cause = f"a pixel is outside the {size[0]}×{size[1]} picture"
            raise InputError(cause, key="--distance")
        if metres <= 0 or ends[:2] == ends[2:]:
            raise InputError("needs two different pixels and a positive length", key="--distance")
        return metres / math.dist(ends[:2], ends[2:])
    if sizes.scale is not None:
        return _printed_scale(picture, sizes.scale)
    if not can_ask():
        cause = "its scale is unknown; give --width, --resolution, --scale or --distance"
        raise InputError(cause, picture.path)
    answer = ask("Metres across the outer walls, left to right; or X1,Y1,X2,Y2,METRES")
    if answer.count(",") > 1:
        return _scale_of(picture, sizes._replace(distance=answer))
    return numbers_in(answer, 1, "the width")[0] / picture.drawn_width


def _printed_scale(picture: "PlanPicture", scale: str) -> float:
    paper, colon, real = scale.partition(":")
    if not colon:
        metres_per_pixel = numbers_in(scale, 1, "--scale")[0]
        if metres_per_pixel >= 10:
            cause = (
                f"{scale} could mean 1:{scale} or pixels per metre; write 1:N, or metres per pixel"
            )
            raise InputError(cause, key="--scale")
        return metres_per_pixel
    if paper.strip() != "1":
        raise InputError("must be written as in 1:100", key="--scale")
    if not picture.dots_per_inch:
        cause = (
            "does not say its size on paper, so --scale cannot serve; give --width or --distance"
        )
        raise InputError(cause, picture.path)
    reduction = numbers_in(real.replace(",", ""), 1, "--scale")[0]
    return reduction * _METRES_PER_INCH / picture.dots_per_inch
