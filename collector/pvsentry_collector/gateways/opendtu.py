"""Hoymiles microinverters behind an OpenDTU."""

from typing import Any

from pvsentry_collector.feed import Batch, SourceDown
from pvsentry_collector.gateways.parts import Parts, number, records, serial_number
from pvsentry_collector.messages.mapping import look_up
from pvsentry_collector.messages.web import Web
from pvsentry_collector.spool import Reject
from pvsentry_site.site import Site
from pvsentry_site.sources.gateways import OpenDtuSource

LIVE = "/api/livedata/status"
_EVENTS = "/api/eventlog/status"
# The DTU keeps serving the last values of an inverter that it no longer hears.
_OLDEST_SECONDS = 300
_MOST_INPUTS = 8
_ROUTINE_EVENTS = {1, 2}  # it has started; it has set its clock


class OpenDtu:
    """Each microinverter is `<asset>.<serial number>`, and its modules are `.pv1` and so on."""

    def __init__(self, source: OpenDtuSource, site: Site) -> None:
        self._root = source.root
        self._web = Web(source, site.folder, by_host=True)
        self._parts = Parts(source, site)

    def read(self, instant: int) -> Batch:
        """Return the readings of the inverters that the DTU hears at present."""
        batch = Batch()
        inverters = records(self._web.json(self._root + LIVE), "inverters")
        if not inverters:
            raise SourceDown("it lists no inverter. Add them in OpenDTU, or check host.")
        for one in inverters:
            serial, age = serial_number(one, "serial"), number(one, "data_age") or 0
            if serial and one.get("reachable") and age <= _OLDEST_SECONDS:
                try:
                    self._add(batch, instant, serial, one)
                except SourceDown as error:
                    batch.rejects.append(Reject(f"inverter {serial}: {error}", "", 0))
        return batch

    def close(self) -> None:
        """Release the connection."""
        self._web.close()

    def _add(self, batch: Batch, instant: int, serial: str, inverter: Any) -> None:
        if "AC" not in inverter:  # since 2024 the list has no values
            inverter = look_up(self._web.json(f"{self._root}{LIVE}?inv={serial}"), "inverters.0")
        energy = [number(inverter, f"{place}.0.YieldTotal.v", 1000) for place in ("INV", "AC")]
        limit = number(inverter, "limit_absolute") or 0
        is_limited = limit > 0 and (number(inverter, "limit_relative") or 100) < 100
        values = {
            "ac_power": number(inverter, "AC.0.Power.v"),
            "ac_voltage": number(inverter, "AC.0.Voltage.v"),
            "ac_current": number(inverter, "AC.0.Current.v"),
            "frequency": number(inverter, "AC.0.Frequency.v"),
            "energy_total": energy[0] or energy[1] or None,
            "temp_inverter": number(inverter, "INV.0.Temperature.v"),
            "power_limit": limit if is_limited else None,
        }
        self._parts.add(batch, instant, serial, "inverter", values)
        for index in range(_MOST_INPUTS):
            module = {
                f"dc_{quantity.lower()}": number(inverter, f"DC.{index}.{quantity}.v")
                for quantity in ("Voltage", "Current", "Power")
            }
            self._parts.add(batch, instant, f"{serial}.pv{index + 1}", "string", module)
        code = 0 if look_up(inverter, "producing") is not False else self._open_alarm(serial)
        self._parts.add(batch, instant, serial, "inverter", {"error_code": code})

    def _open_alarm(self, serial: str) -> float:
        """Return the latest alarm that has not ended, or 0."""
        log = self._web.json(f"{self._root}{_EVENTS}?inv={serial}")
        events = records(log, "events") or records(log, f"{serial}.events")
        codes = [number(one, "message_id") for one in events if not one.get("end_time")]
        return next((code for code in reversed(codes) if code and code not in _ROUTINE_EVENTS), 0)
