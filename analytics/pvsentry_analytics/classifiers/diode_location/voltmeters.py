"""A site's differential voltmeters: the arrays that they span, and any rows measured on them."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pvsentry.errors import InputError, suggest
from pvsentry_analytics.classifiers.common.wiring import Wiring, arrays, in_order
from pvsentry_analytics.classifiers.diode_location import features as location
from pvsentry_analytics.engine.layout import Layout
from pvsentry_analytics.nanops import Floats, any_unknown

MOST_MODULES = 120


@dataclass(frozen=True)
class MeteredArray:
    """The ids of strings that voltmeters join, and of those meters in the wiring's order."""

    wiring: Wiring
    strings: list[str]
    meters: list[str]


@lru_cache(maxsize=64)
def metered_arrays(layout: Layout) -> list[MeteredArray]:
    """Return each array that has differential voltmeters."""
    ids, found = layout.groups["string"].ids, arrays(layout)
    home = {ids[column]: n for n, array in enumerate(found) for column in array.strings}
    meters: dict[int, list[str]] = defaultdict(list)
    for name in in_order(layout.groups["zone"].ids):
        if (meter := layout.assets[name]).against is None:
            continue
        for string in (meter.parent or "", meter.against):
            if string not in home:
                raise InputError(f"assets.{name}: no string '{string}'. {suggest(string, home)}")
        modules = layout.assets[meter.against].modules or 0
        if (
            meter.parent == meter.against
            or home[meter.parent or ""] != home[meter.against]
            or (meter.position or 0) >= modules
        ):
            raise InputError(
                f"assets.{name}: a voltmeter joins two strings with the same parent and modules, "
                "at a position below that number."
            )
        meters[home[meter.against]].append(name)
    return [_metered(layout, found[n].wiring, names) for n, names in meters.items()]


def measured_rows(layout: Layout, array: MeteredArray) -> list[tuple[int, Floats]]:
    """Read the array's `diode_calibration` table: each row's label, and its readings in V."""
    if not (file := layout.inherited(array.strings[0], "diode_calibration")):
        return []
    if not array.wiring.module:
        raise InputError(f"diode_calibration needs the module's datasheet on {array.strings[0]}.")
    from pvsentry_analytics.classifiers.common.tables import read_table  # loads pandas

    table = read_table(layout.site.folder / file, ["fault", *array.meters])
    volts = np.column_stack([table.numbers(meter) for meter in array.meters])
    words = table.cells[[table.column(name) for name in ("fault", "string", "module")]]
    labels, found = location.labels(array.wiring), []
    for (number, fault, string, module), row in zip(words.itertuples(), volts, strict=True):
        place = array.strings.index(string) + 1 if string in array.strings else 0
        label = fault if fault == labels[0] else f"{fault} {place} {module}"
        if label not in labels or any_unknown(row):
            raise InputError(
                f"{table.path}, row {number}: give a voltage for each meter, and either 'healthy' "
                f"or {' or '.join(location.FAULTS)} with a string's id and a module's number."
            )
        found.append((labels.index(label), row))
    return found


def _metered(layout: Layout, wiring: Wiring, names: list[str]) -> MeteredArray:
    ends = [(layout.assets[n].parent or "", layout.assets[n].against or "") for n in names]
    strings = in_order({string for pair in ends for string in pair})
    if len(strings) * wiring.modules > MOST_MODULES:
        raise InputError(
            f"assets.{names[0]}: voltmeters can place a fault among at most {MOST_MODULES} modules. "
            "Put the strings under several parents."
        )
    meters = tuple(
        (strings.index(string), strings.index(against), layout.assets[name].position or 0)
        for name, (string, against) in zip(names, ends, strict=True)
    )
    return MeteredArray(
        replace(wiring, strings=len(strings), zones=(), meters=meters), strings, names
    )
