"""What a variable is, by its metadata."""
