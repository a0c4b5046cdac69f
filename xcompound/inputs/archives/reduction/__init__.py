"""Turning the steps of a series into daily or monthly values."""
