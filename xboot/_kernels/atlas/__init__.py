"""Carry what gauges report to places without one. See docs/methods.md, "An atlas"."""
