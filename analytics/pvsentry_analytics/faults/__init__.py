"""Detectors with rules of their own: stops, soiling, batteries and racks."""
