"""Statistics of whole records, their differences and correlations, and block bootstraps."""
