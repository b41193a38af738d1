"""The bid log as flat arrays, the reserve table, and replay under the auction rule."""
