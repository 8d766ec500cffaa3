"""Periodic means, harmonics and climatologies."""
