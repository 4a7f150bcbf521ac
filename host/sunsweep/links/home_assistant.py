"""MQTT discovery: each string as a device of Home Assistant."""

from typing import Any

from sunsweep.links import topics


def _number(
    name: str, leaf: str, key: str, unit: str, digits: int, kind: str = ""
) -> dict[str, Any]:
    return {
        "name": name,
        "state_topic": leaf,
        "value_template": f"{{{{ value_json.{key} }}}}",  # null gives None: unknown
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "suggested_display_precision": digits,
    } | ({"device_class": kind} if kind else {})


# By component and object id. Topics are given by their leaf.
_ENTITIES: dict[tuple[str, str], dict[str, Any]] = {
    ("sensor", "stc_power"): _number("STC power", "state", "pmp_stc", "W", 1, "power"),
    ("sensor", "loss"): _number("Loss", "state", "loss_percent", "%", 1),
    ("sensor", "rs"): _number(
        "Series resistance", "result", "rs if value_json.accepted else None", "Ω", 3
    ),
    ("sensor", "temperature"): _number(
        "Module temperature", "result", "temperature", "°C", 1, "temperature"
    ),
    ("sensor", "cause"): {
        "name": "Cause",
        "state_topic": "state",
        "value_template": "{{ value_json.alerts | map(attribute='kind') | join(', ') "
        "or value_json.state }}",
    },
    ("binary_sensor", "problem"): {
        "name": "Problem",
        "device_class": "problem",
        "state_topic": "state",
        # None is Home Assistant's word for unknown; OFF would show as "OK".
        "value_template": "{{ 'ON' if value_json.alerts else "
        "'None' if value_json.state == 'unknown' else 'OFF' }}",
        "json_attributes_topic": "state",
        "json_attributes_template": "{{ {'cause': value_json.alerts | "
        "map(attribute='kind') | join(', '), "
        "'message': value_json.alerts | map(attribute='message') | join(' ')} | tojson }}",
    },
    ("button", "sweep"): {"name": "Sweep now", "command_topic": "sweep", "payload_press": "PRESS"},
}


def discovery(
    prefix: str, slug: str, name: str, has_tracer: bool
) -> dict[str, dict[str, Any] | None]:
    """Each entity's topic and configuration; None for one that the string does not have."""
    device = f"sunsweep_{slug}"
    shared = {
        "availability_topic": topics.SERVICE,
        "device": {
            "identifiers": [device],
            "name": name,
            "manufacturer": "sunsweep",
            "model": "PV string",
        },
        "origin": {"name": "sunsweep"},
    }
    found: dict[str, dict[str, Any] | None] = {}
    for (component, key), entity in _ENTITIES.items():
        own = {
            k: topics.of_string(slug, v) if k.endswith("_topic") else v for k, v in entity.items()
        }
        exists = has_tracer or component != "button"
        found[f"{prefix}/{component}/{device}/{key}/config"] = (
            own | shared | {"unique_id": f"{device}_{key}"} if exists else None
        )
    return found
