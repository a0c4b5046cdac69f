"""Computing indices from a large archive: reduced slab by slab, and then one task for a tile."""
