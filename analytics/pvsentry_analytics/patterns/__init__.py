"""Detectors that count recurring events, or that have only daily totals to go by."""
