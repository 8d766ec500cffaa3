"""Strength from neighbours: each cell writes a report, and their sums make its loan."""
