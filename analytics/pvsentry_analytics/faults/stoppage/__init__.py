"""Inverters and strings that produce nothing, and the loss of the grid connection."""
