"""Starts, stabilisation and the race between starts: from a `Problem` to a `Result`."""
