"""Tiles, the chunks that hold all of time for some cells, and running functions over them."""
