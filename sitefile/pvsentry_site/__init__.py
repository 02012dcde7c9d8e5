"""The site file: a plant, its assets, and the settings of the sources of its readings."""
