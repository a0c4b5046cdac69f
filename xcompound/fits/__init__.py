"""Saved fits: their format, their status codes, and matching their cells to new data."""
