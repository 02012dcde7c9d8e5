"""An Enphase Envoy or IQ Gateway: its meters, its microinverters and its batteries."""

from collections.abc import Mapping
from typing import Any

from pvsentry.times import HOUR
from pvsentry_collector.feed import Batch, SourceDown
from pvsentry_collector.gateways.parts import Parts, number, records, serial_number, total
from pvsentry_collector.messages.web import BadStatus, Web
from pvsentry_collector.spool import Reject
from pvsentry_site.site import Site
from pvsentry_site.sources.gateways import EnphaseSource

_METERS = "/production.json"
_INVERTERS = "/api/v1/production/inverters"
_BATTERIES = "/ivp/ensemble/power"
_MICROINVERTER = 1  # a devType. AC batteries are in the same list, as 11
_SIGN_IN = "Since firmware 7 it needs a token from Enphase, which lasts a year: set token_env."


class Envoy:
    """Each microinverter is an inverter of its own, so that a weak or silent one shows."""

    def __init__(self, source: EnphaseSource, site: Site) -> None:
        self._root = source.root
        self._web = Web(source, site.folder, by_host=True, digest=True)
        self._parts = Parts(source, site)

    def read(self, instant: int) -> Batch:
        """Return the present readings. A page that fails costs only its own."""
        batch = Batch()
        try:
            inverters = self._web.json(self._root + _INVERTERS)
        except BadStatus as error:
            raise SourceDown(f"{error} {_SIGN_IN}" if error.status == 401 else str(error)) from None
        self._add_inverters(batch, instant, inverters)
        for path, add in ((_METERS, self._add_meters), (_BATTERIES, self._add_batteries)):
            try:
                add(batch, instant, self._web.json(self._root + path))
            except SourceDown as error:
                if not (path == _BATTERIES and isinstance(error, BadStatus)):  # it has none
                    batch.rejects.append(Reject(f"{path}: {error}", "", 0))
        return batch

    def close(self) -> None:
        """Release the connection."""
        self._web.close()

    def _add_inverters(self, batch: Batch, instant: int, document: Any) -> None:
        if not isinstance(document, list):
            raise SourceDown("its answer is no list of microinverters. Check host.")
        for one in records(document, ""):
            serial = serial_number(one, "serialNumber")
            if serial and one.get("devType", _MICROINVERTER) == _MICROINVERTER:
                reported = number(one, "lastReportDate", 1000)
                watts = {"ac_power": number(one, "lastReportWatts")}
                self._add_report(batch, instant, reported, serial, "inverter", watts)

    def _add_report(
        self,
        batch: Batch,
        instant: int,
        reported: float | None,
        part: str,
        kind: str,
        values: Mapping[str, float | None],
    ) -> None:
        """Add a device's last report under its own time, unless it is over an hour old.

        The gateway repeats that report for ever, but a device that has stopped must be silent.
        """
        if reported and abs(instant - reported) < HOUR:
            self._parts.add(batch, int(reported), part, kind, values)
        elif reported and reported > instant:
            reason = "its clock is over an hour ahead of this machine's. Set one of them right."
            batch.rejects.append(Reject(reason, part))

    def _add_meters(self, batch: Batch, instant: int, document: Any) -> None:
        for one in records(document, "storage")[:1]:  # all AC batteries together
            if one.get("activeCount") and (charge := number(one, "percentFull")) is not None:
                state = {"dc_power": number(one, "wNow", -1), "state_of_charge": charge}
                reported = number(one, "readingTime", 1000)
                self._add_report(batch, instant, reported, "ac_battery", "battery", state)
        # Firmware 4.2 names no measurementType. Only a production meter is unambiguous without.
        meters = {
            str(one.get("measurementType", section)): one
            for section in ("production", "consumption")
            for one in records(document, section)
            if one.get("type") == "eim" and one.get("activeCount")  # else there is no transformer
        }
        made = number(meters, "production.wNow")
        load, bought = (number(meters, f"{kind}-consumption.wNow") for kind in ("total", "net"))
        if load == bought:  # firmware 8.3 gives the net figure for both
            load = None if made is None or bought is None else made + bought
        values = {
            "ac_power": made,
            "energy_total": number(meters, "production.whLifetime") or None,
            "grid_power": total([bought], -1),
            "load_power": load,
        }
        self._parts.add(batch, instant, "", "meter", values)

    def _add_batteries(self, batch: Batch, instant: int, document: Any) -> None:
        packs = records(document, "devices:") or records(document, "devices")
        charges = [charge for one in packs if (charge := number(one, "soc")) is not None]
        values = {
            "dc_power": total([number(one, "real_power_mw") for one in packs], -1e-3),
            "state_of_charge": sum(charges) / len(charges) if charges else None,
        }
        self._parts.add(batch, instant, "battery", "battery", values)
