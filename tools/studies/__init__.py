"""The figures of docs/sizing/studies.md. The CSV files are from R. Nagaraj's thesis (2019)."""
