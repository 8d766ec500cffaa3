"""What a time chunk shrinks to."""
