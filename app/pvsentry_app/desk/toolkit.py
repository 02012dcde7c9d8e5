"""What to take along for each kind of fault."""

from pvsentry.incident import Incident

_STRING_KIT = "A DC clamp meter, a voltmeter rated for the string, spare fuses and connectors"
_DIODE_KIT = "A thermal camera, a multimeter with a diode test, and spare diodes"
_INSULATION_KIT = "An insulation tester, insulating gloves, a lockout kit and a second person"
_CURVE_KIT = "An I-V curve tracer, an irradiance meter and a thermal camera"
_INVERTER_KIT = "A multimeter, the inverter's manual and service login, and spare fuses"
_BY_FAULT = {
    **dict.fromkeys(("string_open", "array_circuit_open", "input_unused"), _STRING_KIT),
    **dict.fromkeys(
        ("bypass_diode_open", "blocking_diode_short", "blocking_diode_open"), _DIODE_KIT
    ),
    **dict.fromkeys(("ground_fault", "line_to_line", "late_start"), _INSULATION_KIT),
    **dict.fromkeys(("underperformance", "degradation"), _CURVE_KIT),
    **dict.fromkeys(("inverter_outage", "recurring_outage"), _INVERTER_KIT),
    **dict.fromkeys(
        ("module_short", "hot_spot"), "A thermal camera, a voltmeter and a spare module"
    ),
    "battery_fault": "A voltmeter, insulated tools, eye protection and a spare fuse",
    "mppt_fault": "A multimeter, the controller's manual, and a spare controller",
    "thermal_derating": "A spare fan, filters and a brush",
    "tracker_stall": "A multimeter, the tracker's manual and service login, and hand tools",
    "soiling": "Demineralised water, soft brushes and fall protection",
    "shading": "A camera, and a pole saw if it may be a tree",
    "snow": "A soft roof rake and fall protection",
    "no_data": "A laptop, a network cable and a spare power supply for the logger",
    "clock_shift": "A laptop and the logger's login",
}
_BY_CATEGORY = {
    "structure": "A torque wrench, an inclinometer, spare bolts and clamps, and fall protection",
    "data": "A multimeter, a reference sensor, a cleaning cloth and the logger's login",
    "grid": "An AC voltmeter, the key to the switchboard and the grid operator's number",
}


def what_to_bring(incident: Incident) -> str:
    """Return the tools and parts for an incident's cause, as a phrase."""
    usual = _BY_CATEGORY.get(incident.category, "A multimeter, hand tools and a camera")
    return _BY_FAULT.get(incident.fault, usual)
