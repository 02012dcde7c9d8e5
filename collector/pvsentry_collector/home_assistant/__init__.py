"""Readings from Home Assistant's recorder, by its WebSocket API."""
