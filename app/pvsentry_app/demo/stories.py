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


def _roof(number: int, *injections: Injection) -> Scenario:
    grid = Injection("grid_outage", start=_at(8, 11), end=_at(8, 13))
    return Scenario(
        name=f"town-roof-{number}",
        days=CYCLE_DAYS,
        weather="windsor",
        fair=True,
        inverters=1,
        strings=1,
        modules=8 + 2 * number,
        racks=0,
        injections=(grid, *injections),
    )


# A small fleet with two owners. The grid fails at all six roofs, and one inverter stays off when it
# returns. Two days later the first owner's roofs lose their shared link.
_LINK = [Injection("no_data", asset, _at(10, 12), _MENDED) for asset in ("met", "inv1", "s1")]
ROOFS = {
    "housing-trust": [_roof(number, *_LINK) for number in (1, 2, 3)],
    "school-district": [
        _roof(4),
        _roof(5),
        _roof(6, Injection("inverter_outage", "inv1", _at(8, 11), _at(9, 11))),
    ],
}
