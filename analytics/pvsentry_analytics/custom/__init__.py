"""The checks that a site adds in its site file: rules, plug-in detectors and trained models.

Each says, for every step and asset, whether a fault is present, absent or unknown. `checks` turns
that into findings. None of them hides a built-in fault or accounts for lost energy.
"""
