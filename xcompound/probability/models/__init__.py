"""The distributions that are fitted to give probabilities."""
