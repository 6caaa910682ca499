"""Closing the loop between a plant and a target: once, in a sweep, or from a recording."""
