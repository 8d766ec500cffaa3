"""Samples of block maxima, their resampling, and what needs no distribution."""
