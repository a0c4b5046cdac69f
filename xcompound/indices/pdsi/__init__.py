"""The Palmer drought severity index, and its self-calibrating form."""
