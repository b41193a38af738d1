"""From files to clean rows: finding, dialects, columns and validation."""
