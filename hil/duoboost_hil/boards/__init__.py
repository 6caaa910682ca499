"""Describing a board: its chip, pins and sensors."""
