"""A dispatch plan: the views, and every sample by its fate."""

from matplotlib.figure import Figure

from ptz_core.sites.site import Site
from ptz_planner.dispatch.planner import Plan
from ptz_planner.dispatch.visibility import Status
from ptz_tools.plots.canvas import draw_cameras, draw_site, draw_views

_COLOURS = ("0.35", "darkorange", "purple", "saddlebrown", "crimson", "forestgreen")


def draw_dispatch(figure: Figure, site: Site, plan: Plan) -> None:
    """Draw the plan from above, with a legend of the samples' fates."""
    axes = figure.subplots()
    draw_site(axes, site)
    for name, view in plan.all_views:
        reach = site.cameras[name].model.reach(view.focal_mm, site.requirements.pixels_per_metre)
        style = {"color": "tab:blue", "alpha": 0.18, "linewidth": 0.5}
        draw_views(axes, site, {name: view}, {name: reach}, **style)
    draw_cameras(axes, site, plan.views, color="tab:blue", label="dispatched")
    if unused := [name for name in site.located_cameras if name not in plan.views]:
        draw_cameras(axes, site, unused, color="0.6", label="not used")
    # Seen from above, a wall's samples would hide each other: higher ones are drawn further out.
    points, normals = plan.surface.points, plan.surface.normals
    x, y = (points[:, :2] + 0.4 * normals[:, :2] * site.ground.height_of(points)[:, None]).T
    for status, colour in zip(Status, _COLOURS, strict=True):
        chosen = plan.status == status
        if chosen.any():
            label = f"{status.name.lower().replace('_', ' ')}: {chosen.sum():,}"
            axes.scatter(x[chosen], y[chosen], s=5, color=colour, label=label, zorder=4, lw=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), markerscale=2)
    axes.set_title(plan.describe().partition(";")[0])
