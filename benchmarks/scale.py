"""False alarms in a healthy simulated year, as the number of strings grows.

Run as `python -m benchmarks.scale`.
"""

import tomllib
from collections import Counter

from benchmarks.large_plant import LargePlant
from benchmarks.measure import print_table
from pvsentry_analytics.offline import diagnose_blocks
from pvsentry_site.sitefile import parse_site


def main() -> None:
    """Print the incidents of a year for three sizes of plant."""
    rows = []
    for strings in (40, 200, 1000):
        plant = LargePlant(strings, minutes=5, seed=strings)
        result = diagnose_blocks(parse_site(tomllib.loads(plant.site_text())), plant.days(365))
        alarms = Counter(i.fault for i in result.incidents if i.severity != "info")
        notes = Counter(i.fault for i in result.incidents if i.severity == "info")
        rows.append(
            {
                "strings": strings,
                "alarms": alarms.total(),
                "of kinds": dict(alarms),
                "notes": dict(notes),
            }
        )
    print_table("A healthy year (simulated)", rows)


if __name__ == "__main__":
    main()
