"""Starts the real Home Assistant in a folder, with the history in its `house.json`.

It runs under Home Assistant's own Python. It listens on loopback, and loads none of the
integrations that look around the network or call out.
"""

import asyncio
import json
import os
import sys
import traceback
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest.mock import Mock

from homeassistant import bootstrap, runner
from homeassistant.components import recorder
from homeassistant.components.energy.data import async_get_manager
from homeassistant.components.http import server
from homeassistant.components.network import util
from homeassistant.components.recorder import statistics
from homeassistant.components.recorder.util import session_scope

FOLDER = Path(sys.argv[1])
HOUSE = json.loads((FOLDER / "house.json").read_text())
INTEGRATIONS = ("frontend", "api", "recorder", "history", "energy", "automation", "person", "labs")


def configure():
    # Only voice assistants use these, which would have to be compiled.
    sys.modules |= dict.fromkeys(("pymicro_vad", "pyspeex_noise"), Mock())
    server.DEFAULT_BIND[:] = ["127.0.0.1"]
    util.async_get_source_ip = lambda _: "127.0.0.1"
    bootstrap.DEFAULT_INTEGRATIONS = set(INTEGRATIONS) - {"recorder", "automation"}
    bootstrap.DEFAULT_INTEGRATIONS_RECOVERY_MODE = set()
    settings = {"homeassistant": HOUSE["config"], "recorder": {"commit_interval": 1}}
    text = "".join(f"{key}: {json.dumps(value)}\n" for key, value in settings.items())
    (FOLDER / "configuration.yaml").write_text(f"{text}automation: !include automations.yaml\n")
    (FOLDER / "automations.yaml").write_text("[]")
    (FOLDER / ".storage").mkdir()
    done = {"done": ["user", "core_config", "analytics", "integration"]}
    (FOLDER / ".storage/onboarding").write_text(json.dumps({"version": 4, "data": done}))


async def record_the_house(hass):
    instance = recorder.get_instance(hass)
    rows = [(row, entity) for entity, rows in HOUSE["states"].items() for row in rows]
    for row, entity in sorted(rows, key=lambda pair: pair[0]["lu"]):
        hass.states.async_set(entity, row["s"], row["a"], timestamp=row["lu"])
    for entity, hours in HOUSE["hours"].items():
        is_counter, source = "sum" in hours[0], entity.rpartition(":")[0]
        metadata = {"statistic_id": entity, "name": None, "source": source or "recorder"}
        metadata |= {"has_sum": is_counter, "mean_type": int(not is_counter)}
        metadata |= {"unit_of_measurement": HOUSE["units"][entity]}
        metadata |= {"unit_class": "energy" if is_counter else "power"}
        dated = [row | {"start": datetime.fromtimestamp(row["start"] / 1000, UTC)} for row in hours]
        add = (
            statistics.async_add_external_statistics
            if source
            else statistics.async_import_statistics
        )
        add(hass, metadata, dated)
    await hass.async_block_till_done()
    await instance.async_block_till_done()

    def find_oldest_state():  # as at a restart
        with session_scope(session=instance.get_session()) as session:
            instance.states_manager.load_from_db(session)

    await instance.async_add_executor_job(find_oldest_state)
    await (await async_get_manager(hass)).async_update(HOUSE["energy"])


async def add_the_broker(hass):
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    broker = {"broker": "127.0.0.1", "port": HOUSE["broker_port"]}
    broker["other_settings"] = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
    result = await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    assert result["type"] == "create_entry", result


async def main():
    configure()
    hass = await bootstrap.async_setup_hass(runner.RuntimeConfig(str(FOLDER), skip_pip=True))
    assert not hass.config.recovery_mode
    run = asyncio.create_task(hass.async_run())
    await recorder.get_instance(hass).async_recorder_ready.wait()
    await record_the_house(hass)
    await add_the_broker(hass)
    owner = await hass.auth.async_create_user("Owner", group_ids=["system-admin"])
    lasting = {"token_type": "long_lived_access_token", "access_token_expiration": timedelta(1)}
    refresh = await hass.auth.async_create_refresh_token(owner, client_name="tests", **lasting)
    token, draft = hass.auth.async_create_access_token(refresh), FOLDER / "draft"
    await hass.async_add_executor_job(draft.write_text, token)
    draft.rename(FOLDER / "token")
    await run


try:
    asyncio.new_event_loop().run_until_complete(main())
except Exception:  # noqa: BLE001
    traceback.print_exc()
finally:
    os._exit(0)  # its recorder's thread would keep it waiting
