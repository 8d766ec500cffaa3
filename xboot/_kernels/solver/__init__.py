"""The search for the likeliest GEV, with and without covariates."""
