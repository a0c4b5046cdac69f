"""The Palmer drought severity index."""
