"""`pvsentry diagnose` on small roofs against the last release, each as a whole process.

Run as `python -m benchmarks.small [--days 1826] [--tries 2] [--release COMMIT]`. One roof is
simulated, with one inverter, three strings and a weather station, and a string opens half way
through. The other is the real one of `benchmarks.detection`, with no weather sensor.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import REAL_DATA, Cost, print_table, run_process
from benchmarks.release import HERE, RELEASE, checked_out, python_for

ROOF = ("--inverters", "1", "--strings", "3", "--racks", "0", "--dust-sensor", "none")
REAL_ROOF = REAL_DATA / "bavaria-roof/2009-2011.csv.gz"
REAL_SITE = HERE / "examples/sites/bavaria-roof.toml"
SHORT_DAYS, SHORT_TRIES = 2, 7
TARGET = 1.5


def simulate(folder: Path, days: int) -> tuple[str | Path, ...]:
    """Write the roof's files, and return the arguments with which to diagnose them."""
    fault = f"string_open,asset=s2,start={days // 2}d,end={days // 2 + 1}d"
    options = ("--out", folder, "--days", str(days), "--step", "15min", "--fault", fault)
    run_process(sys.executable, "-m", "pvsentry_app", "simulate", *ROOF, *options)
    return ("diagnose", folder / "readings.csv", "--site", folder / "site.toml", "--json")


def diagnose(
    python: tuple[str, ...], arguments: tuple[str | Path, ...], wanted: tuple[str, str]
) -> Cost:
    """Return the cost of a run that finds the `wanted` fault on its asset."""
    cost = run_process(*python, "-m", "pvsentry_app", *arguments)
    incidents = json.loads(cost.output)["incidents"]
    if wanted not in {(one["fault"], one["asset"]) for one in incidents}:
        raise SystemExit(f"pvsentry missed {wanted}, so its time means nothing")
    return cost


def compare_simulated(pythons: list[tuple[str, ...]], days: int, tries: int) -> dict:
    """Compare on so many days of the simulated roof."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = simulate(Path(folder), days)
        return compare(f"simulated, {days} days", pythons, arguments, ("string_open", "s2"), tries)


def compare(
    roof: str,
    pythons: list[tuple[str, ...]],
    arguments: tuple[str | Path, ...],
    wanted: tuple[str, str],
    tries: int,
) -> dict:
    """Run this tree and the release in turn, so that both meet the same load, and keep each's best."""
    rounds = [[diagnose(python, arguments, wanted) for python in pythons] for _ in range(tries)]
    this, then = (min(run.seconds for run in runs) for runs in zip(*rounds, strict=True))
    cpu, cpu_then = (min(run.cpu_seconds for run in runs) for runs in zip(*rounds, strict=True))
    return {
        "roof": roof,
        "seconds": this,
        "the release's": then,
        "times as fast": then / this,
        "by CPU": cpu_then / cpu,
        "target": TARGET,
    }


def main() -> None:
    """Print the time of two days, which is nearly all start-up, and of years."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=1826, help="days of the long run; 0 skips it")
    parser.add_argument("--tries", type=int, default=2, help="of the long runs")
    parser.add_argument("--release", default=RELEASE, metavar="COMMIT")
    options = parser.parse_args()
    with checked_out(options.release) as release:
        pythons = [python_for(HERE), python_for(release)]
        rows = [compare_simulated(pythons, SHORT_DAYS, SHORT_TRIES)]
        if options.days:
            rows.append(compare_simulated(pythons, options.days, options.tries))
        if options.days and REAL_ROOF.exists():
            arguments = ("diagnose", REAL_ROOF, "--site", REAL_SITE, "--json")
            rows.append(
                compare(
                    "real, 3 years", pythons, arguments, ("snow", "bavaria-roof"), options.tries
                )
            )
    print_table(f"Roofs of three strings, against {options.release}", rows)


if __name__ == "__main__":
    main()
