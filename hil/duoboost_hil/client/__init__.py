"""Talking to a device: its port, the link, and its settings."""
