"""The evidence of an attribution study: rating its models, and joining them with observations."""
