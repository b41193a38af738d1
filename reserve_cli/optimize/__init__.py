"""Finding reserves: candidates, the LP, its bound, rounding, polish and the holdout."""
