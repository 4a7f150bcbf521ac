"""MQTT discovery: each string and each tracer as a device of Home Assistant."""

from collections.abc import Callable
from typing import Any

from ivcore import wire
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
_OF_TRACERS: dict[tuple[str, str], dict[str, Any]] = {
    ("binary_sensor", "connection"): {
        "name": "Connection",
        "device_class": "connectivity",
        "state_topic": "state",
        "value_template": "{{ 'ON' if value_json.online else 'OFF' }}",
    },
    ("sensor", "signal"): _number(
        "Signal",
        "state",
        "get('signal_dbm') if value_json.online else None",
        "dBm",
        0,
        "signal_strength",
    ),
    ("sensor", "outbox"): _number(
        "Outbox", "state", "get('outbox_bytes') if value_json.online else None", "B", 0, "data_size"
    ),
    # It has no button: the key stays with the owner.
    ("update", "firmware"): {
        "name": "Firmware",
        "device_class": "firmware",
        "state_topic": "state",
        "value_template": "{{ {'installed_version': value_json.firmware | string, "
        "'latest_version': value_json.latest_firmware | string, "
        "'release_summary': 'It needs one sunsweep deploy by cable.' if value_json.needs_cable "
        "else 'Run sunsweep update ' ~ value_json.tracer} | tojson "
        "if 'firmware' in value_json else '{}' }}",
    },
}
Discovery = dict[str, dict[str, Any] | None]


def of_string(prefix: str, uid: str, slug: str, name: str, tracer: str | None) -> Discovery:
    """Return the topic and the configuration of each of a string's entities.

    The configuration is None for an entity that the string does not have.
    """
    device = {"identifiers": [f"sunsweep_{uid}"], "name": name, "model": "PV string"}
    device |= {"via_device": _tracer_id(tracer)} if tracer else {}
    found = _discovery(prefix, device, _ENTITIES, lambda leaf: topics.of_string(slug, leaf))
    return {
        topic: None if entity and "command_topic" in entity and not tracer else entity
        for topic, entity in found.items()
    }


def of_tracer(prefix: str, name: str) -> Discovery:
    """Return the topic and the configuration of each of a tracer's entities."""
    device = {"identifiers": [_tracer_id(name)], "name": f"Tracer {name}", "model": "I-V tracer"}
    entities = {key: {"entity_category": "diagnostic"} | own for key, own in _OF_TRACERS.items()}
    return _discovery(prefix, device, entities, lambda leaf: wire.topic(name, leaf))


def _tracer_id(name: str) -> str:
    return f"sunsweep-tracer_{name}"  # with a dash, so that no string can have it


def _discovery(
    prefix: str,
    device: dict[str, Any],
    entities: dict[tuple[str, str], dict[str, Any]],
    topic_of: Callable[[str], str],
) -> Discovery:
    (node,), found = device["identifiers"], Discovery()
    shared = {
        "availability_topic": topics.SERVICE,
        "device": device | {"manufacturer": "sunsweep"},
        "origin": {"name": "sunsweep"},
    }
    for (component, key), entity in entities.items():
        own = {k: topic_of(v) if k.endswith("_topic") else v for k, v in entity.items()}
        found[f"{prefix}/{component}/{node}/{key}/config"] = (
            own | shared | {"unique_id": f"{node}_{key}"}
        )
    return found
