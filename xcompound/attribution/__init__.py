"""How rare one event was, and how much likelier a changing climate has made it."""

from xcompound.attribution.event_rarity import rarity
from xcompound.signatures import name_types_of

__all__ = ["rarity"]

name_types_of(globals())
