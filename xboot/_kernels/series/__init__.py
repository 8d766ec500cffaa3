"""Means, trends, quantiles, correlations and differences of whole records."""
