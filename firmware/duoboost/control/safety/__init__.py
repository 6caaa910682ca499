"""Finding faults, and deciding what each one stops and for how long."""
