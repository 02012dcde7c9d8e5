"""Expressions over the `hourly` and `daily` rollups. Each divides sums, so any range is right."""

from pvsentry import performance


def _divided(ratio: performance.Ratio) -> str:
    whole = " + ".join(f'sum("{field}")' for field in ratio.whole)
    return f'sum("{ratio.part}") / ' + (f"({whole})" if len(ratio.whole) > 1 else whole)


ENERGY = 'sum("energy_wh")'
OF_EXPECTED = _divided(performance.OF_EXPECTED)
PERFORMANCE_RATIO = _divided(performance.PERFORMANCE_RATIO)
AVAILABILITY = _divided(performance.AVAILABILITY)
UNKNOWN_TIME = _divided(performance.UNKNOWN_TIME)
