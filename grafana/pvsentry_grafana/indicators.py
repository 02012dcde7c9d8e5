"""Expressions over the `hourly` and `daily` rollups. Each divides sums, so any range is right."""

ENERGY = 'sum("energy_wh")'
OF_EXPECTED = 'sum("compared_wh") / sum("expected_wh")'
PERFORMANCE_RATIO = 'sum("rated_wh") / sum("reference_wh")'
AVAILABILITY = 'sum("up_hours") / (sum("up_hours") + sum("down_hours"))'
UNKNOWN_TIME = 'sum("unknown_hours") / (sum("up_hours") + sum("down_hours") + sum("unknown_hours"))'
