"""Events in space: their area, reach and tracks."""
