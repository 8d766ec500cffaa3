"""Block bootstraps: their schemes, their lengths, and sums over their replicates."""
