"""What a drive shows to have changed since its map was made."""
