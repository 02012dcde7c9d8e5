"""Scheduled work: the only part of analytics that reads and writes InfluxDB."""
