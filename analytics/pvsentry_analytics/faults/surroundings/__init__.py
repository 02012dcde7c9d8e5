"""Soiling of the whole plant."""
