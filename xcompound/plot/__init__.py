"""Figures, with matplotlib. Each computes only what it draws."""

from xcompound.plot.sheet import overview

__all__ = ["overview"]
