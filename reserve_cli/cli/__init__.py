"""The commands: parse flags, call, show."""
