"""The channels that follow from several SunSpec points, and the zeros that are no measurement."""

from pvsentry_collector.modbus.sunspec_discovery import Chart

Values = dict[str, float]
Parts = dict[tuple[str, str], Values]  # by the part's name and kind

_SLEEPING = 2
_DISCHARGING, _CHARGING = 3, 4


def interpret(parts: Parts, chart: Chart) -> None:
    """Complete and correct the values of one poll."""
    for (part, kind), values in parts.items():
        # Strings without a voltmeter of their own are at the voltage of their combiner.
        bus = parts.get((chart.bus.get(part, "?"), "string"), {})
        if "dc_current" in values and "dc_voltage" in bus:
            values.setdefault("dc_voltage", bus["dc_voltage"])
        if kind == "battery":
            _battery(values)
        else:
            _inverter(values)
    inverter = parts.get(("", "inverter"), {})
    if chart.dc_coupled:
        _with_batteries(inverter, [parts.get((one, "battery"), {}) for one in chart.dc_coupled])
    elif parts.get(("battery", "battery")):
        _array_alone(inverter, parts, chart)


def _inverter(values: Values) -> None:
    maximum = values.get("_maximum") or values.get("_rated")
    if values.get("_limited") == 1 and maximum and "_percent" in values:
        values["power_limit"] = maximum * values["_percent"] / 100
    if "_state_from_0" in values:
        values.setdefault("status_code", values["_state_from_0"] + 1)
    if values.get("status_code") == _SLEEPING and values.get("temp_inverter") == 0:
        del values["temp_inverter"]
    if values.get("energy_total") == 0:
        del values["energy_total"]


def _battery(values: Values) -> None:
    if values.get("_most_charge") == 0 and not values.get("state_of_charge"):
        values.clear()  # a hybrid lists the storage model whether or not a battery is fitted
    volts = [values.pop(key, 0) for key in ("dc_voltage", "_in_voltage", "_out_voltage")]
    if max(volts) > 0:
        values["dc_voltage"] = max(volts)
    direction = {_CHARGING: 1, _DISCHARGING: -1}.get(int(values.get("_flow", 0)))
    for quantity in ("power", "current"):
        into, out = values.get(f"_in_{quantity}"), values.get(f"_out_{quantity}")
        either = values.get(f"_either_{quantity}")
        if into is not None or out is not None:  # the idle direction may read "not implemented"
            values[f"dc_{quantity}"] = (into or 0) - (out or 0)
        elif either is not None and (direction or either == 0):
            values[f"dc_{quantity}"] = abs(either) * (direction or 0)


def _array_alone(inverter: Values, parts: Parts, chart: Chart) -> None:
    """Make a hybrid's DC power that of its PV inputs. Its own total takes in the battery."""
    inputs = {one.part for one in chart.wanted if one.part.startswith(("mppt", "port"))}
    if not inputs:
        return
    for channel in ("dc_power", "dc_current", "dc_voltage"):
        inverter.pop(channel, None)
    watts = [parts.get((part, "string"), {}).get("dc_power") for part in inputs]
    if known := [one for one in watts if one is not None]:
        inverter["dc_power"] = sum(known)


def _with_batteries(inverter: Values, batteries: list[Values]) -> None:
    """Make DC power that of the array, by adding what the batteries take before the inverter."""
    inverter.pop("dc_current", None)
    known = [one["dc_power"] for one in (inverter, *batteries) if "dc_power" in one]
    inverter.pop("dc_power", None)
    if len(known) > len(batteries):
        inverter["dc_power"] = max(sum(known), 0)
