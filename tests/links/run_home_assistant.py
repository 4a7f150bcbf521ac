"""Runs in Home Assistant's own Python: its core and MQTT integration, asked one line at a time."""

import asyncio
import json
import logging
import sys
from datetime import UTC, datetime
from pathlib import Path

from homeassistant import auth, bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry, entity_registry, recorder
from homeassistant.setup import async_setup_component


async def start(folder, http_port, *components):
    Path(folder, "configuration.yaml").touch()
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    http = {"http": {"server_host": "127.0.0.1", "server_port": http_port}}
    if "recorder" in components:
        recorder.async_initialize_recorder(hass)
    for component in ("homeassistant", "http", *components):
        assert await async_setup_component(hass, component, http | {"recorder": {}})
    await hass.async_start()
    return hass


async def add_broker(hass, **login):
    """Through the form that an owner fills in."""
    flows = hass.config_entries.flow
    form = await flows.async_init("mqtt", context={"source": "user"})
    more = {"transport": "tcp", "set_ca_cert": "off", "set_client_cert": False}
    done = await flows.async_configure(form["flow_id"], login | {"other_settings": more})
    return done.get("errors") or done["result"].data["protocol"]


async def entities(hass):
    devices, found = device_registry.async_get(hass), {}
    for entry in entity_registry.async_get(hass).entities.values():
        if state := hass.states.get(entry.entity_id):
            device = devices.async_get(entry.device_id)
            via = device.via_device_id and devices.async_get(device.via_device_id).name
            shown = {"state": state.state, "device": device.name, "via": via}
            found[entry.entity_id] = dict(state.attributes) | shown
    return found


async def is_subscribed(hass):
    """It changes its subscriptions after a pause, and logs an error if the broker has gone."""
    client = hass.data["mqtt"].client
    waits = (client._subscribe_debouncer, client._unsubscribe_debouncer)
    return not any(wait._timer or wait._task for wait in waits)


async def call(hass, domain, service, entity_id):
    await hass.services.async_call(domain, service, {"entity_id": entity_id}, blocking=True)


async def new_token(hass):
    user = await hass.auth.async_create_user("owner", group_ids=["system-users"])
    kind = auth.models.TOKEN_TYPE_LONG_LIVED_ACCESS_TOKEN
    refresh = await hass.auth.async_create_refresh_token(user, client_name="a", token_type=kind)
    return hass.auth.async_create_access_token(refresh)


async def record(hass, states, since):
    """As if it had been running since then."""
    instance = recorder.get_instance(hass)
    await instance.async_recorder_ready.wait()
    for time, entity, state, unit in states:
        hass.states.async_set(entity, state, {"unit_of_measurement": unit}, timestamp=time)
    await asyncio.sleep(0)
    await instance.async_block_till_done()
    instance.recorder_runs_manager.first.start = datetime.fromtimestamp(since, UTC)
    instance.states_manager._oldest_ts = since


async def main():
    logging.basicConfig(level=logging.WARNING)
    hass = await start(sys.argv[1], int(sys.argv[2]), *sys.argv[3:])
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, arguments = json.loads(line)
        print(json.dumps(await globals()[name](hass, **arguments), default=str), flush=True)
    await hass.async_stop()


asyncio.run(main())
