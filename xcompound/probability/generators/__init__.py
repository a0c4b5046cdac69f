"""Synthetic samples and series from fitted models."""
