"""Settings of the detectors that watch output and data quality."""

from pvsentry.thresholds import Threshold

THRESHOLDS = (
    Threshold(
        "good_light", 0.1, "fraction", "Share of full sun in which an asset must produce", 0.01, 1
    ),
    Threshold("outage_hold", 900, "s", "Good light without output before an outage or open string"),
    Threshold("outage_clear", 900, "s", "Output needed before an outage or open string is closed"),
    Threshold(
        "recurring_patience",
        28800,
        "s",
        "Longest stop that joins a recurring incident; with 0, every stop is an outage",
    ),
    Threshold("no_data_hold", 1800, "s", "Silence in daylight before `no_data`"),
    Threshold("stuck_hold", 3600, "s", "Unchanged reading in changing light before `sensor_stuck`"),
    Threshold(
        "underperformance_loss",
        0.07,
        "fraction",
        "Smallest fall of an asset's output against its peers to report",
        0.005,
        0.9,
    ),
    Threshold(
        "underperformance_equals_loss",
        0.05,
        "fraction",
        "Smallest persistent shortfall against peers of the same size to report",
        0.005,
        0.9,
    ),
    Threshold(
        "underperformance_model_loss",
        0.12,
        "fraction",
        "Smallest lasting loss against the weather or the clear sky to report",
        0.01,
        0.9,
    ),
    Threshold(
        "underperformance_hold",
        28800,
        "s",
        "Time in good light before `underperformance`; a third of it for a deep loss",
    ),
    Threshold(
        "snow_temperature", 2, "degC", "Air temperature at or below which snow can settle", -60, 15
    ),
    Threshold(
        "snow_expiry", 1814400, "s", "Longest that snow explains a loss when no sensor confirms it"
    ),
    Threshold(
        "temperature_coefficient",
        -0.0037,
        "1/K",
        "Change of module power with cell temperature",
        -0.01,
        0,
    ),
)
