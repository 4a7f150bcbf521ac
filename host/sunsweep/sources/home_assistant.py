"""Home Assistant's entities, by its REST API, with the history that its recorder holds."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import requests

from sunsweep.config.sources import SourceSettings
from sunsweep.curves.arrays import floats
from sunsweep.curves.operating_points import Series
from sunsweep.files.vocabulary import units
from sunsweep.sources.source import Asleep, Source, SourceError, Values

_PATIENCE_S = (5.0, 30.0)  # to connect, and to answer


class HomeAssistant(Source):
    """The source that reads Home Assistant's entities.

    `entities` has each one's quantity, so that its unit can be converted.
    """

    def __init__(self, settings: SourceSettings, entities: Mapping[str, str]) -> None:
        self._url, self._entities = (settings.url or "").rstrip("/"), entities
        self._units: dict[str, tuple[float, float]] = {}
        self._session = requests.Session()
        self._session.trust_env = False  # the token goes to no proxy
        self._session.headers["Authorization"] = f"Bearer {(settings.token or '').strip()}"
        self._session.verify = str(settings.ca_file) if settings.ca_file else True

    def read(self) -> Values:
        """Return the present value at each place."""
        states = {entity: self._get(f"states/{entity}") for entity in self._entities}
        if not any(states.values()):
            raise SourceError(f"Home Assistant has no entity {next(iter(states))}")
        try:
            return {e: self._value(e, state) if state else math.nan for e, state in states.items()}
        except (LookupError, TypeError, AttributeError):
            raise SourceError("what answers there is not Home Assistant") from None

    def history(self, start: float, end: float) -> Mapping[str, Series]:
        """Return each entity's recorded values in that span."""
        first, last = (datetime.fromtimestamp(t, UTC).isoformat() for t in (start, end))
        query = {"filter_entity_id": ",".join(self._entities), "end_time": last}
        found = {}
        try:
            for states in (
                self._get(f"history/period/{first}", query | {"minimal_response": ""}) or ()
            ):
                entity = states[0]["entity_id"]
                times = [datetime.fromisoformat(s["last_changed"]).timestamp() for s in states]
                values = [self._value(entity, state) for state in states]
                found[entity] = Series(floats(times), floats(values))
        except (LookupError, TypeError, ValueError, AttributeError):
            raise SourceError("Home Assistant's history cannot be read") from None
        return found

    def sensors(self) -> list[dict[str, str]]:
        """Return each entity that has a unit, with its name and its present value."""
        try:
            return [
                {
                    "entity": state["entity_id"],
                    "unit": unit,
                    "name": state["attributes"].get("friendly_name", ""),
                    "state": state["state"],
                }
                for state in self._get("states") or ()
                if (unit := state["attributes"].get("unit_of_measurement"))
            ]
        except (LookupError, TypeError, AttributeError):
            raise SourceError("what answers there is not Home Assistant") from None

    def close(self) -> None:
        """Close its connections."""
        self._session.close()

    def _value(self, entity: str, state: Mapping[str, Any]) -> float:
        quantity = self._entities[entity]
        if (unit := state.get("attributes", {}).get("unit_of_measurement")) and quantity != "limit":
            if not (conversion := units.conversion(quantity, unit)):
                raise SourceError(f"{entity} is in {unit[:20]}, which is no unit of {quantity}")
            self._units[entity] = conversion
        factor, offset = self._units.get(entity, (1.0, 0.0))
        try:
            value = float(state["state"]) * factor + offset
        except ValueError:  # unavailable, or unknown
            return math.nan
        return value if math.isfinite(value) else math.nan

    def _get(self, path: str, query: Mapping[str, str] | None = None) -> Any:
        """Return its answer, or None for what it does not have."""
        try:
            answer = self._session.get(
                f"{self._url}/api/{path}", params=query, timeout=_PATIENCE_S, allow_redirects=False
            )
            if answer.status_code in (401, 403):
                raise SourceError("Home Assistant refuses the token")
            if answer.status_code >= 500:
                raise Asleep(f"Home Assistant answers {answer.status_code}")
            return None if answer.status_code == 404 else answer.json()
        except requests.exceptions.SSLError:
            raise SourceError("Home Assistant's certificate is not trusted; give ca_file") from None
        except ValueError:
            raise SourceError("what answers there is not Home Assistant") from None
        except OSError as error:
            raise Asleep(f"Home Assistant cannot be reached ({type(error).__name__})") from None
