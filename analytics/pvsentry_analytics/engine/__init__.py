"""Turns readings into incidents, one local day at a time."""
