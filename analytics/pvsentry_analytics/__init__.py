"""Data quality, expected power, detectors and incidents, and the Python API to them."""

from pvsentry_analytics.api import analyze, diagnose, read_results

__all__ = ["analyze", "diagnose", "read_results"]
