"""`ptz check`"""

from ptz_tools.commands.options import Json, SiteFile
from ptz_tools.console import report, warn


def check(site_file: SiteFile, as_json: Json = False) -> None:
    """Validate a site file and summarise it."""
    from ptz_core.sites.loader import load_site
    from ptz_core.sites.review import review
    from ptz_driver.protocols.registry import check_options
    from ptz_tracker.detectors.registry import check_detector_options

    site = load_site(site_file)
    check_options(site)
    check_detector_options(site)
    findings = review(site)
    counts = {
        "cameras": len(site.cameras),
        "static_cameras": len(site.static_cameras),
        "obstacles": len(site.obstacles),
        "objects": len(site.objects),
    }
    resolution = site.requirements.pixels_per_metre
    result = {
        "floor_area_m2": site.floor.area,
        **counts,
        "camera_names": list(site.cameras),
        "pixels_per_metre": resolution,
        "percent_reachable": findings.percent_reachable,
        "warnings": findings.warnings,
    }
    lines = [f"{site_file} is valid", f"  floor           {site.floor.area:,.1f} m²"]
    lines += [f"  {name.replace('_', ' '):15} {count}" for name, count in counts.items()]
    lines.append(f"  resolution      {resolution:g} pixels per metre")
    lines.append(f"  within reach    {findings.percent_reachable:.1f}% of the walkable floor")
    report(result, "\n".join(lines), as_json)
    for warning in findings.warnings:
        warn(warning)
