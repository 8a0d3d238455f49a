"""`ptz check`"""

from typing import TYPE_CHECKING

from ptz_tools.commands.options import Json, Plot, SiteFile, refuse_overwriting
from ptz_tools.console import report, warn

if TYPE_CHECKING:
    from ptz_core.sites.site import Site


def check(site_file: SiteFile, as_json: Json = False, plot: Plot = None) -> None:
    """Validate a site file and summarise it. A plot shows what each camera can reach."""
    from ptz_core.sites.loader import load_site
    from ptz_core.sites.review import review
    from ptz_driver.protocols.registry import check_options
    from ptz_tools.plots.canvas import figure_file
    from ptz_tracker.detectors.registry import check_detector_options

    refuse_overwriting(plot, site_file)
    site = load_site(site_file)
    check_options(site)
    check_detector_options(site)
    with figure_file(plot) as figure:
        findings = review(site)
        if figure:
            from ptz_tools.plots._reach_plot import draw_reach

            draw_reach(figure, site, findings.percent_reachable)
    counts = {
        "cameras": len(site.cameras),
        "static_cameras": len(site.static_cameras),
        "obstacles": len(site.obstacles),
        "objects": len(site.objects),
    }
    resolution = site.for_class().requirements.pixels_per_metre
    low, high = _heights_of(site)
    classes = {
        name: {
            "size": [target.length, target.width, target.height],
            "priority": target.priority,
            "pixels_per_metre": site.for_class(name).requirements.pixels_per_metre,
            "percent_reachable": findings.percent_by_class[name],
        }
        for name, target in site.targets.items()
    }
    result = {
        "floor_area_m2": site.floor.area,
        "ground_z_m": [low, high],
        "targets": classes,
        **counts,
        "camera_names": list(site.cameras),
        "focal_mm": {name: [m.zoom.low, m.zoom.high] for name, m in site.models.items()},
        "pixels_per_metre": resolution,
        "percent_reachable": findings.percent_reachable,
        "warnings": findings.warnings,
    }
    lines = [f"{site_file} is valid", f"  floor           {site.floor.area:,.1f} m²"]
    if low or high:
        lines.append(f"  ground          z = {low:g}{f' to {high:g}' * (high > low)} m")
    lines += [f"  {name.replace('_', ' '):15} {count}" for name, count in counts.items()]
    for name, model in list(site.models.items())[:8]:
        lens = f"{model.zoom.low:.3g} to {model.zoom.high:.4g} mm"
        lines.append(f"  lens            {lens} in {name}")
    lines.append(f"  resolution      {resolution:g} pixels per metre")
    lines.append(f"  within reach    {findings.percent_reachable:.1f}% of the walkable floor")
    for name, each in classes.items() if site.has_classes else ():
        text = "{size[0]:g} × {size[1]:g} × {size[2]:g} m, priority {priority:g}, "
        text += "{percent_reachable:.1f}% within reach at {pixels_per_metre:g} pixels per metre"
        lines.append(f"  {name:15} {text.format(**each)}")
    report(result, "\n".join(lines), as_json)
    for warning in findings.warnings:
        if warning not in site.warnings:  # those were shown on loading
            warn(warning)


def _heights_of(site: "Site") -> tuple[float, float]:
    """The lowest and the highest z of the floor, to the centimetre."""
    import numpy as np
    import shapely

    spots = site.ground.triangles[..., :2].reshape(-1, 2)
    edge = shapely.get_coordinates(site.floor.segmentize(site.floor.length / 5000))
    places = np.vstack([edge, spots[shapely.intersects_xy(site.floor, *spots.T)]])
    heights = site.ground.height_at(places).round(2) + 0.0
    return float(heights.min()), float(heights.max())
