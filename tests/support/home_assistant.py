"""A house with Home Assistant: what it has recorded, and a server that answers for it.

`make home-assistant` runs the same tests on the real one, and records the replies in
`tests/home_assistant/replies.json`, with which this server must agree.
"""

import json
import math
import os
import random
import threading
from contextlib import contextmanager
from datetime import datetime
from itertools import groupby
from pathlib import Path

from websockets.sync.server import serve

from pvsentry.times import DAY, HOUR, MINUTE, to_datetime
from pvsentry_influx.private import free_port
from tests.support.processes import eventually, running

REAL = os.environ.get("HOME_ASSISTANT_PYTHON")
POWER, ENERGY = "sensor.inverter_ac_power", "sensor.inverter_total_energy"
EXPORT, WASHER, BALCONY = "sensor.feed_in", "sensor.washing_machine_power", "sensor.shed"
CLOUD = "portal:yield"


class House:
    """A 5 kW roof, 20 days of hourly statistics and two days of states. It is 14:00 by the sun.

    Yesterday Home Assistant was down from 02:00 to 09:00, and the inverter was unavailable from
    12:00 to 13:00. Since 11:00 today it has given nothing.
    """

    def __init__(self, clock):
        self.clock = clock
        offset = (14 - clock // HOUR + 11) % 24 - 11
        self.midnight = (clock // HOUR - 14) * HOUR
        self.config = {
            "time_zone": f"Etc/GMT{-offset:+d}",
            "latitude": 10.0,
            "longitude": 15.0 * offset,
        }
        self.energy = {"energy_sources": [{"type": "solar", "stat_energy_from": ENERGY}]}
        self.units = {POWER: "W", ENERGY: "kWh", EXPORT: "W", WASHER: "W", CLOUD: "kWh"}
        self.registry, self.states, self.hours = [], {}, {entity: [] for entity in self.units}
        kwh, hour = 1000.0, []
        for time in range(self.at(-20 * 24), clock, 5 * MINUTE):
            watts = self.watts(time)
            values = {POWER: watts, EXPORT: max(watts - 700, 0), WASHER: 900 * (time % 11 == 0)}
            if time >= self.at(-48) and not self.at(-22) <= time < self.at(-15):
                self._record(time, values | {ENERGY: round(kwh, 2)})
            kwh += watts / 12_000
            if len(hour := [*hour, values]) == 12:
                self._compile(time // HOUR * HOUR, hour, round(kwh, 2))
                hour = []

    def at(self, hours):
        """Returns the instant so many hours after the last midnight."""
        return self.midnight + round(hours * HOUR)

    def watts(self, time):
        sun = math.sin(((time - self.midnight) % DAY / HOUR - 6) * math.pi / 12)
        cloud = 1 - 0.1 * random.Random((time - self.midnight) // (30 * MINUTE)).random()
        return round(5000 * max(sun, 0) * cloud) * (time < self.at(11))

    def _record(self, time, values):
        if self.at(-12) <= time < self.at(-11):
            values |= {POWER: "unavailable", ENERGY: "unavailable"}
        for entity, value in values.items():
            self._set(entity, time, value, {"unit_of_measurement": self.units[entity]})
        in_kw = time >= self.at(-10)  # its owner changes the unit
        self._set(BALCONY, time, 0.4 if in_kw else 400, {"unit_of_measurement": "k" * in_kw + "W"})
        if time % (20 * MINUTE) == 0:
            self._set(
                "sun.sun",
                time,
                "above_horizon",
                {"azimuth": time % DAY // MINUTE},
            )

    def _set(self, entity, time, value, attributes):
        rows = self.states.setdefault(entity, [])
        if not rows or (rows[-1]["s"], rows[-1]["a"]) != (str(value), attributes):
            rows.append({"s": str(value), "a": attributes, "lu": time / 1000})

    def _compile(self, start, hour, kwh):
        for entity in hour[0]:
            mean = round(sum(values[entity] for values in hour) / 12, 2)
            self.hours[entity].append({"start": start, "mean": mean})
        for entity in (ENERGY, CLOUD):
            self.hours[entity].append({"start": start, "state": kwh, "sum": kwh - 1000})

    def answer(self, type, start_time=None, end_time=None, **asked):  # noqa: A002
        start, stop = (t and datetime.fromisoformat(t).timestamp() for t in (start_time, end_time))
        match type:
            case "get_config":
                return self.config
            case "energy/get_prefs":
                return self.energy
            case "config/entity_registry/list":
                return self.registry
            case "get_states":
                return [_state(entity, rows[-1]) for entity, rows in self.states.items()]
            case "recorder/get_statistics_metadata":
                wanted = [e for e in self.units if e in asked.get("statistic_ids", self.units)]
                return [
                    {"statistic_id": e, "display_unit_of_measurement": self.units[e]}
                    for e in wanted
                ]
            case "history/history_during_period":
                found = {e: self._history(e, start, stop, asked) for e in asked["entity_ids"]}
            case "recorder/statistics_during_period":
                found = {e: self._statistics(e, start, stop) for e in asked["statistic_ids"]}
        return {entity: rows for entity, rows in found.items() if rows}

    def _history(self, entity, start, stop, asked):
        every = self.states.get(entity, [])
        rows = [row | {"lu": start} for row in every if row["lu"] < start][-1:]
        rows += [row for row in every if start < row["lu"] < stop]
        if asked.get("minimal_response"):
            rows = [next(same) for _, same in groupby(rows, lambda row: row["s"])]
        bare = (
            0 if asked.get("no_attributes") else 1 if asked.get("minimal_response") else len(rows)
        )
        return rows[:bare] + [{"s": row["s"], "lu": row["lu"]} for row in rows[bare:]]

    def _statistics(self, entity, start, stop):
        rows, before = [], 0
        for row in self.hours.get(entity, []):
            change, before = row.get("sum", 0) - before, row.get("sum", 0)
            if start <= row["start"] / 1000 < stop:
                counter = {"start": row["start"], "state": row.get("state"), "change": change}
                rows.append(row if "mean" in row else counter)
        return rows


def _state(entity, row):
    changed = to_datetime(round(1000 * row["lu"])).isoformat()
    return {"entity_id": entity, "state": row["s"], "attributes": row["a"], "last_changed": changed}


@contextmanager
def stand_in(house, token="a-token-for-home-assistant"):
    """Yields the URL and the token of a server for a house, which counts its `sign_ins`."""
    house.sign_ins = 0

    def converse(connection):
        connection.send(json.dumps({"type": "auth_required"}))
        is_known = json.loads(connection.recv())["access_token"] == token
        house.sign_ins += 1
        connection.send(json.dumps({"type": "auth_ok" if is_known else "auth_invalid"}))
        for message in connection if is_known else ():
            reply = {"id": (asked := json.loads(message)).pop("id"), "type": "result"}
            connection.send(json.dumps(reply | {"success": True, "result": house.answer(**asked)}))

    with serve(converse, "127.0.0.1", 0, compression=None) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.socket.getsockname()[1]}", token


@contextmanager
def real(house, folder, broker_port):
    """Yields the URL and a token of the real Home Assistant, with the house in its recorder."""
    port, token = free_port(), folder / "token"
    (folder / "house.json").write_text(json.dumps(vars(house) | {"broker_port": broker_port}))
    script = Path(__file__).parents[1] / "home_assistant/start.py"
    environment = os.environ | {"SETUP_PORT": str(port)}
    with running(REAL, script, folder, log=folder / "log", env=environment) as process:
        eventually(lambda: token.exists() or process.poll() is not None, 600)
        assert token.exists(), (folder / "log").read_text()
        yield f"http://127.0.0.1:{port}", token.read_text()
