"""The state of the monitor itself, as JSON."""

from contextlib import suppress

from sunsweep.links.problems import Problem
from sunsweep.output.tables import iso_time
from sunsweep.service.service import Service
from sunsweep.service.status import Json
from sunsweep.store import DatabaseError
from sunsweep.store.tables import tracers

_NAMED = 5
_FOR_A_SITE = "The monitor has a problem, which its operator can see."


def problems_for(service: Service, site: str | None) -> list[Problem]:
    """Return the monitor's problems. Their words may name other sites, so a site gets none."""
    current = service.problems.current()
    if site is None:
        return current
    return [Problem("internal", "", _FOR_A_SITE, p.since) for p in current if p.blinds][:1]


def monitor_status(service: Service, site: str | None = None) -> Json:
    """Return the problems. `blind` says that what is told of strings may be out of date."""
    found = {
        problem.message: {
            "kind": problem.kind,
            "message": problem.message,
            "since": iso_time(int(service.clock.at(problem.since))),
            "blinds": problem.blinds,
        }
        for problem in problems_for(service, site)
    }
    problems = list(found.values())
    has_database = all(problem["kind"] != "database" for problem in problems)
    if site is None and has_database and (absent := _never_connected(service)):
        more = f" and {len(absent) - _NAMED} more" if len(absent) > _NAMED else ""
        message = f"Never connected so far: tracer {', '.join(absent[:_NAMED])}{more}."
        problems.append({"kind": "absent", "message": message, "since": None, "blinds": False})
    return {
        "blind": any(problem["blinds"] for problem in problems),
        "broker": service.links.program,
        "problems": problems,
    }


def _never_connected(service: Service) -> list[str]:
    with suppress(DatabaseError), service.database.reading() as connection:
        return list(tracers.never_heard(connection))
    return []
