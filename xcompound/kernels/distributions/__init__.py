"""Compiled fits and distribution functions of the margins."""
