"""Seasonal forecasts as they come, opened as one lazy Dataset over `issued`, `member` and `lead`.

`axes` finds those three in a file, `steps` turns each variable into days or months, and `joining`
puts the files together. Sources, formats and descriptions are those of `inputs.archives`.
"""

from xcompound.inputs.seasonal.opening import open_forecast

__all__ = ["open_forecast"]
