"""The command line: a module with `register(app)` for each command, and the flags they share.

Every command's module is imported at start, so each imports numpy and the like inside its commands.
"""
