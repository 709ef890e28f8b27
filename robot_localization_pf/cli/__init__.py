"""The `pfloc` command."""
