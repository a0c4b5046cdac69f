"""How rare one event was, and how much likelier a changing climate has made it."""

from xcompound.attribution.event_rarity import rarity

__all__ = ["rarity"]
