"""Settings of the detectors that use a trained classifier."""

from pvsentry.thresholds import Threshold

THRESHOLDS = (
    Threshold(
        "classifier_confidence",
        0.7,
        "fraction",
        "Probability of a fault at which a step counts as evidence",
        0.5,
        0.999,
    ),
    Threshold(
        "classifier_hold",
        16200,
        "s",
        "Net evidence before a shorted module, diode fault or hot spot: longer than a shadow stays",
    ),
    Threshold(
        "leak_fraction",
        0.05,
        "fraction",
        "Smallest difference between a string's two ammeters to look into",
        0.002,
        0.9,
    ),
    Threshold("leak_current", 0.08, "A", "The same in amperes; both must be exceeded"),
    Threshold("leak_hold", 600, "s", "Leak before `ground_fault` or `line_to_line`"),
    Threshold("trip_temperature", 31, "degC", "Air temperature above which heat trips", -20, 65),
    Threshold("trip_humidity", 90, "%", "Relative humidity above which damp trips", 30, 105),
    Threshold(
        "trip_expiry", 14400, "s", "Longest stop that weather explains before it is an outage"
    ),
    Threshold(
        "trip_memory",
        2592000,
        "s",
        "Time after a weather trip in which such weather brings a warning",
    ),
)
