"""How far slow swings put a mean or a trend in error."""
