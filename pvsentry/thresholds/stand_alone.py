"""Settings of the detectors that watch batteries, charge controllers and their loads."""

from pvsentry.thresholds import Threshold

THRESHOLDS = (
    Threshold(
        "array_light", 50, "W/m2", "Irradiance in which an array must show a voltage", 1, 1500
    ),
    Threshold("array_voltage", 5, "V", "Array voltage below which its circuit is open"),
    Threshold("charge_current", 0.1, "A", "Array current below which a controller is not charging"),
    Threshold("load_current", 0.02, "A", "Output current below which a load gets nothing"),
    Threshold(
        "battery_low_voltage", 0, "V", "A bank's lowest safe voltage; 0 goes by its chemistry"
    ),
    Threshold(
        "battery_high_voltage", 0, "V", "A bank's highest safe voltage; 0 goes by its chemistry"
    ),
    Threshold("battery_hold", 600, "s", "Unsafe or erratic voltage before `battery_fault`"),
    Threshold("cell_spread", 0.15, "V", "Largest difference between a bank's cells", 0.005, 5),
)
