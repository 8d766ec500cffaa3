"""Block maxima, and intervals for what is estimated from them."""
