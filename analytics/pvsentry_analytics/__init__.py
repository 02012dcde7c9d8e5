"""Data quality, expected power, detectors and incidents. `diagnose` is the Python API."""

from pvsentry_analytics.api import diagnose

__all__ = ["diagnose"]
