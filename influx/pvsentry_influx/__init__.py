"""The only code that speaks to InfluxDB."""
