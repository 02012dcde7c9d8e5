"""Settings of the detectors that watch mounting structures."""

from pvsentry.thresholds import Threshold

THRESHOLDS = (
    Threshold("tilt_limit", 0.75, "deg", "Largest change of a rack's tilt from its baseline", 0.01),
    Threshold("tilt_hold", 600, "s", "Tilt beyond the limit before `foundation_shift`"),
    Threshold("strain_limit", 115.5, "um/m", "Largest change of compensated strain", 1),
    Threshold("strain_hold", 300, "s", "Strain beyond the limit before `frame_deformation`"),
    Threshold(
        "thermal_compensation", 1, "", "1 takes thermal strain out of a gauge; 0 leaves it in", 0, 1
    ),
    Threshold("vibration_limit", 0.5, "g", "Largest peak vibration of a healthy rack", 0.001),
    Threshold("vibration_hold", 900, "s", "Vibration of one rack alone before `loose_fastener`"),
    Threshold("strong_wind", 10, "m/s", "Wind that can shake a healthy rack beyond the limit"),
)
