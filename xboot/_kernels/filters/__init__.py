"""KZ filters, moving maxima and the periodogram."""
