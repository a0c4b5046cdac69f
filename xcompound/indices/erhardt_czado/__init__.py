"""The index of Erhardt and Czado (2015)."""
