"""Quantities that are derived from the weather: evapotranspiration and humidity."""
