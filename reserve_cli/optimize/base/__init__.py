"""Base prices: learn them from a log, move toward them, and fit multipliers on them."""
