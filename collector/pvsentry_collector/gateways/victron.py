"""A Victron GX device: its solar chargers, PV inverters, battery, grid and load."""

from collections.abc import Iterator, Mapping

from pvsentry_collector.feed import Batch
from pvsentry_collector.gateways.parts import Parts, total
from pvsentry_collector.gateways.venus import Venus
from pvsentry_site.site import Site
from pvsentry_site.sources.gateways import VictronSource

Paths = Mapping[str, float]
Part = tuple[str, str, dict[str, float | None]]

_PHASES = ("L1", "L2", "L3")
_MOST_TRACKERS = 8
_CHARGER = ("Pv/#", "Yield/Power", "ErrorCode", "State")
TOPICS = (
    *(f"system/0/{path}" for path in ("Dc/Battery/+", "Ac/Grid/+/Power", "Ac/Consumption/+/Power")),
    *(f"{service}/+/{path}" for service in ("solarcharger", "multi") for path in _CHARGER),
    *(f"pvinverter/+/Ac/{path}" for path in ("Power", "L1/Voltage", "Energy/Forward")),
    *(f"battery/+/System/{end}CellVoltage" for end in ("Min", "Max")),
)


class Victron:
    """Parts are named after Victron's device instances, such as `charger279` and `inverter20`."""

    def __init__(self, source: VictronSource, site: Site) -> None:
        self._venus = Venus(source, site.folder, TOPICS)
        self._parts = Parts(source, site)

    def read(self, instant: int) -> Batch:
        """Return the present readings."""
        batch, services = Batch(), self._venus.snapshot()
        for part, kind, values in _parts(services):
            self._parts.add(batch, instant, part, kind, values)
        return batch

    def close(self) -> None:
        """Do nothing: no connection outlasts a poll."""


def _parts(services: Mapping[tuple[str, str], Paths]) -> Iterator[Part]:
    system = services.get(("system", "0"), {})
    grid, load = (
        [system.get(f"Ac/{flow}/{phase}/Power") for phase in _PHASES]
        for flow in ("Grid", "Consumption")
    )
    yield "", "meter", {"grid_power": total(grid, -1), "load_power": total(load)}
    packs = [paths for (service, _), paths in services.items() if service == "battery"]
    yield "battery", "battery", _battery(system, packs)
    for (service, instance), paths in services.items():
        if service in {"solarcharger", "multi"}:
            yield from _trackers(f"{service.removeprefix('solar')}{instance}", paths)
        elif service == "pvinverter":
            yield f"inverter{instance}", "inverter", _inverter(paths)


def _battery(system: Paths, packs: list[Paths]) -> dict[str, float | None]:
    lowest, highest = (
        [volts for pack in packs if (volts := pack.get(f"System/{end}CellVoltage"))]
        for end in ("Min", "Max")
    )
    return {
        "dc_voltage": system.get("Dc/Battery/Voltage"),
        "dc_current": system.get("Dc/Battery/Current"),
        "dc_power": system.get("Dc/Battery/Power"),
        "state_of_charge": system.get("Dc/Battery/Soc"),
        "temp_battery": system.get("Dc/Battery/Temperature"),
        "cell_voltage_min": min(lowest, default=None),
        "cell_voltage_max": max(highest, default=None),
    }


def _trackers(name: str, paths: Paths) -> Iterator[Part]:
    """Yield a charger as one controller or, if it has several arrays, as one for each."""
    arrays = {
        f"{name}-{index + 1}": (paths[f"Pv/{index}/V"], paths.get(f"Pv/{index}/P"))
        for index in range(_MOST_TRACKERS)
        if f"Pv/{index}/V" in paths
    }
    whole = {name: (paths.get("Pv/V"), paths.get("Yield/Power"))}
    state = {"error_code": paths.get("ErrorCode"), "status_code": paths.get("State")}
    for part, (volts, watts) in (arrays or whole).items():
        amps = None if volts is None or watts is None else watts / max(volts, 1)
        values = {"dc_voltage": volts, "dc_current": amps, "dc_power": watts}
        yield part, "controller", values | state


def _inverter(paths: Paths) -> dict[str, float | None]:
    return {
        "ac_power": paths.get("Ac/Power"),
        "ac_voltage": paths.get("Ac/L1/Voltage"),
        "energy_total": 1000 * paths.get("Ac/Energy/Forward", 0) or None,
    }
