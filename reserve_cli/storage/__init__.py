"""Local paths and s3:// addresses behind one set of functions."""
