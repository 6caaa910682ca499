"""Carrying a board's readings to an MQTT broker and to Home Assistant."""
