"""A converter's first power-up, step by step; see docs/building/commissioning.md."""

__all__: list[str] = []
