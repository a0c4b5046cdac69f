"""Where cells are: their coordinates, CRS and areas, and whether two sets are the same."""
