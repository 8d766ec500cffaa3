"""Statistics of whole records, and the plans for resampling that cycles use too."""
