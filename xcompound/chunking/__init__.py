"""Running numpy functions over the cells of xarray objects, lazily and in bounded memory."""
