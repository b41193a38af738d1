"""The three steps that the commands call, wired from the layers below."""
