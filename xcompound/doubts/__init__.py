"""The doubts that every analysis shares, each with its test and its warning."""
