"""Fitting a model to each cell and slot, a calendar day or month, over a window and a baseline."""
