"""Faults of racks and stand-alone systems on fresh simulated seeds: found, and false alarms."""

from datetime import date, timedelta

from benchmarks.measure import print_table
from pvsentry_analytics import diagnose
from pvsentry_simulator.injection import Injection
from pvsentry_simulator.plant import simulate
from pvsentry_simulator.scenario import Scenario

DAYS = 20
BANKS = [(volts, chemistry) for volts in (12, 24, 48) for chemistry in ("lead-acid", "lfp")]
FAULTS = (
    Injection("array_circuit_open", "mppt", 3.3, 4.6),
    Injection("mppt_fault", "mppt", 7.3, 8.6),
    Injection("battery_fault", "battery", 12.5, 12.7),
    Injection("inverter_outage", "inv1", 16.7, 16.9),
    Injection("loose_fastener", "rack1", 6.1),
    Injection("foundation_shift", "rack2", 10, size=1.5, ramp=6),
    Injection("frame_deformation", "rack3", 13.4, size=180),
)
ROUGH = (Injection("storm", start=2.2), Injection("earthquake", start=5.5))


def trial(number: int) -> dict:
    """Run one bank, in a season and climate of its own, with and without the faults."""
    volts, chemistry = BANKS[number]
    runs = []
    for injections in (FAULTS + ROUGH, ROUGH):
        scenario = Scenario(
            "rig",
            start=date(2025, 1, 10) + timedelta(days=60 * number),
            days=DAYS,
            seed=2000 + number,
            weather=("greensboro", "windsor", "miami")[number % 3],
            bank_voltage=volts,
            chemistry=chemistry,
            injections=injections,
        )
        run = simulate(scenario)
        runs.append([(one.fault, one.asset) for one in diagnose(run.readings, run.site)])
    wanted = {(one.fault, one.asset) for one in FAULTS}
    return {
        "bank": f"{volts} V {chemistry}",
        "found of 7": len(wanted & set(runs[0])),
        "missed": sorted(wanted - set(runs[0])),
        "extra": len(runs[0]) - len(wanted & set(runs[0])),
        "others": sorted(set(runs[0]) - wanted),
        "on the healthy twin": runs[1],
    }


if __name__ == "__main__":
    print_table(f"Simulated rigs, {DAYS} days each", [trial(n) for n in range(len(BANKS))])
