"""The live page, and the server between it and a board; see docs/building/dashboard.md."""
