"""UDUNITS, through cf-units, imported so that it loads in any locale.

While it loads, cf-units switches the locale. It then switches back by a name that Python guesses,
and for C.UTF-8 that name is en_US.UTF-8, which many machines lack.
"""

import locale

_numeric = locale.setlocale(locale.LC_NUMERIC)
locale.setlocale(locale.LC_NUMERIC, "C")
try:
    from cf_units import Unit, suppress_errors
finally:
    locale.setlocale(locale.LC_NUMERIC, _numeric)

__all__ = ["Unit", "suppress_errors"]
