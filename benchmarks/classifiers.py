"""Each learned method beside its paper: `python -m benchmarks.classifiers [METHOD...]`."""

import os
import sys
import tempfile
import time

from benchmarks import (
    classifiers_arrays,
    classifiers_diodes,
    classifiers_location,
    classifiers_real,
    classifiers_tables,
    classifiers_weather,
)
from benchmarks.measure import print_table

METHODS = {
    "nuisance": classifiers_weather.nuisance_causes,
    "zones": classifiers_arrays.zones,
    "differential": classifiers_arrays.differential,
    "diodes": classifiers_diodes.diode_faults,
    "recipe": classifiers_diodes.diode_recipe,
    "location": classifiers_location.diode_location,
    "ends": classifiers_arrays.both_ends,
    "pvmismatch": classifiers_arrays.other_model,
    "roof": classifiers_real.real_roof,
    "weather": classifiers_real.real_weather,
    "farm": classifiers_tables.farm,
    "ordinary": classifiers_tables.ordinary_strings,
}


def main() -> None:
    """Print a table for each method. Every model is trained afresh."""
    if unknown := set(sys.argv[1:]) - METHODS.keys():
        raise SystemExit(f"No method {unknown.pop()}. Choose from: {', '.join(METHODS)}.")
    with tempfile.TemporaryDirectory() as home:
        os.environ["PVSENTRY_HOME"] = home
        for name in sys.argv[1:] or METHODS:
            began = time.process_time()
            for title, rows in METHODS[name]():
                print_table(title, rows)
            print(f"({name}: {time.process_time() - began:.0f} s of CPU)", flush=True)


if __name__ == "__main__":
    main()
