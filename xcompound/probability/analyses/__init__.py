"""Probabilities, conditional distributions, return periods and return levels."""
