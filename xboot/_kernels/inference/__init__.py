"""From replicates and draws to bounds, p-values and a status."""
