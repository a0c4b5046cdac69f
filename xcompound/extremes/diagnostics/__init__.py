"""Which model suits the data: χ against the level, θ against the distance, and CLIC."""
