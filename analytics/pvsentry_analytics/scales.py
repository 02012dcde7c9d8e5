"""The units, and the few empirical levels that all detectors share."""

# Durations in seconds.
QUARTER_HOUR, HALF_HOUR, ONE_HOUR, ONE_DAY = 900, 1800, 3600, 86400
YEAR_DAYS = 365

KILO = 1000
FULL_SUN = 1000  # W/m²

# Irradiance as a share of full sun. An asset's load factor is on the same scale.
LEAST_LIGHT = 0.05  # twilight or a thunderstorm, in which an inverter may not run
DIM_LIGHT = 0.1  # in less, readings are mostly offset and noise
WEAK_LIGHT = 0.2  # in less, inverters differ widely in efficiency
FAIR_LIGHT = 0.3  # in less, reflection and low-light losses matter
STRONG_LIGHT = 0.6  # no overcast sky gives as much

# The sun's elevation in degrees.
NIGHT = -3  # twilight powers nothing
HORIZON = 5  # a healthy array may give nothing
LOW_SUN = 10  # behind hills and houses, and too oblique to start every inverter
HIGH_SUN = 20  # the blackest storm still leaves some light
OBLIQUE_SUN = 25  # under it, shade and reflection take some output from most arrays
LONG_SHADOWS = 30  # under it, shade can stop an asset altogether
LOW_NOON = 40  # under it, rows shade each other and see different parts of the sky

# Multiples of an error's σ.
OUTLIER = 2.5  # one reading or half hour is out of the ordinary
SIGMAS = 3.2  # a change is sure enough to report

UNSHADED = 0.75  # the rank among a day's ratios that shade does not reach
NEARLY_ALL = 0.8  # of the assets or steps
FEW, MANY = 3, 5  # assets, days or readings: enough to outvote one, and enough to rely on

# How well the evidence fits an incident's cause. These are scores, and not probabilities.
CERTAIN = 0.95  # a reading shows it directly
LIKELY = 0.85  # the readings rule out the usual other causes
PLAUSIBLE = 0.7  # a sensor that would confirm it is missing
POSSIBLE = 0.55  # another cause would look the same
