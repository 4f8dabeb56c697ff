"""The `hifoo` command."""
