"""Filters and spectra, alone and with intervals."""
