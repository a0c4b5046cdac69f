"""The limit to which an index is clipped."""

UNCLIPPED = 1e30  # the limit that clips nothing
USUAL_LIMIT = 3.0
