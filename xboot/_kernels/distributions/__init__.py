"""The families that are fitted to maxima, and their intervals."""
