"""A hierarchical model of maxima, in which neighbouring places share their GEV parameters."""
