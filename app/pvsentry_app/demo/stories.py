"""What happens to the demo's simulated plants in each fortnight. Times are days from its start."""

from pvsentry_simulator.injection import Injection
from pvsentry_simulator.scenario import Scenario

CYCLE_DAYS = 14
FIRST_RUN_DAY = 11  # by when every fault has shown, and some are still open
_MENDED = 13.5


def _at(day: int, hour: float) -> float:
    return day + hour / 24


FARM = Scenario(
    plant="farm",
    days=CYCLE_DAYS,
    weather="greensboro",
    fair=True,
    injections=(
        Injection("snow", start=_at(3, 2), end=_at(4, 12)),
        Injection("inverter_outage", "inv3", _at(7, 10.5), _at(7, 14)),
        Injection("module_short", "s5", _at(7, 8), _MENDED, size=2),
        Injection("storm", start=_at(8, 18)),
        Injection("string_open", "s2", _at(10, 11), _MENDED),
    ),
)

RIG = Scenario(
    plant="rig",
    days=CYCLE_DAYS,
    weather="miami",
    fair=True,
    injections=(
        Injection("array_circuit_open", "mppt", _at(2, 9), _at(2, 11.5)),
        Injection("mppt_fault", "mppt", _at(3, 9), _at(3, 11.5)),
        Injection("battery_fault", "battery", _at(4, 13), _at(4, 16)),
        Injection("inverter_outage", "inv1", _at(5, 19), _at(5, 22)),
        Injection("soiling", start=3, size=0.032),
        Injection("rain", start=_at(13, 20)),
        Injection("frame_deformation", "rack3", 5, _MENDED, size=260, ramp=5),
        Injection("loose_fastener", "rack1", _at(8, 15), _at(12, 10)),
        Injection("earthquake", start=_at(10, 3)),
        Injection("foundation_shift", "rack2", _at(10, 3), _MENDED),
    ),
)
