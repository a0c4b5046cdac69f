"""One file for each distribution that a margin can have."""
