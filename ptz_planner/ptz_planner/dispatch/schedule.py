"""The site's recurring incidents."""

from ptz_core.sites.schema import IncidentSection
from ptz_core.sites.site import Site


class IncidentSchedule:
    """Says when the site's incidents recur. Each is first due half a period after the start."""

    def __init__(self, site: Site) -> None:
        self._incidents = site.incidents
        self._last: dict[str, float] = {}

    def due(self, now: float) -> list[IncidentSection]:
        """The incidents that have become due since the last call. `now` is in seconds."""
        due = []
        for incident in self._incidents:
            last = self._last.setdefault(incident.name, now - incident.every / 2)
            if not 0 <= now - last < incident.every:
                self._last[incident.name] = now
                due.append(incident)
        return due
