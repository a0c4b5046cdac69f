"""Finding events: thresholds, runs, concurrent events and seesaws."""
