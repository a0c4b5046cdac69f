"""Time axes in any CF calendar: their steps, bounds, seasons and years."""
