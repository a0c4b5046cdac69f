"""The two signs of an extreme value distribution's shape, in the attributes of results."""

HEAVY_IF_POSITIVE = {
    "convention": "positive for a heavy tail and negative for a bounded one, as in Coles (2001)"
}
HEAVY_IF_NEGATIVE = {
    "convention": (
        "the shape is negative for a heavy tail and positive for a bounded one, as in Hosking and "
        "Wallis (1997) and scipy's genextreme: it is -xi"
    )
}
XI = {"long_name": "shape xi of the extreme tail", "units": "1", **HEAVY_IF_POSITIVE}
