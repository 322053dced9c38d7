"""Seeded scripts that print a table. Run one as ``python -m tests.benchmarks.NAME``."""
