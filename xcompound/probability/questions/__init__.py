"""What can be asked of a model: probabilities, return periods and return levels."""
