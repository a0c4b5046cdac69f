"""Outlooks: an index in the weeks and months ahead, and how far it can be trusted."""

from xcompound.outlooks.ahead import outlook
from xcompound.outlooks.probabilities import chances

__all__ = ["chances", "outlook"]
