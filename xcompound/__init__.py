"""Daily compound drought and heat indices for xarray and dask.

Importing the package adds `.compound` to every Dataset, DataArray and DataTree.
"""

from pkgutil import resolve_name as _resolve_name
from typing import TYPE_CHECKING, Any

from xcompound import accessor as _accessor
from xcompound.collector import no_collection as _no_collection
from xcompound.errors import FitError as FitError
from xcompound.errors import InputError as InputError
from xcompound.errors import SettingError as SettingError
from xcompound.errors import XCompoundError as XCompoundError
from xcompound.signatures import name_types as _name_types
from xcompound.version import __version__ as __version__
from xcompound.warning import XCompoundWarning as XCompoundWarning

if TYPE_CHECKING:
    from xcompound import attribution as attribution
    from xcompound import diagnostics as diagnostics
    from xcompound import events as events
    from xcompound import extremes as extremes
    from xcompound import outlooks as outlooks
    from xcompound import probability as probability
    from xcompound import projections as projections
    from xcompound.batch import run as run
    from xcompound.bulletin import write_bulletin as write_bulletin
    from xcompound.indices import several
    from xcompound.indices.categories import categories as categories
    from xcompound.indices.definitions import *  # noqa: F403
    from xcompound.indices.several import fit as fit
    from xcompound.inputs.archives import open as open
    from xcompound.inputs.ensemble import open_ensemble as open_ensemble
    from xcompound.inputs.months import aggregate as aggregate
    from xcompound.inputs.months import monthly as monthly
    from xcompound.inputs.seasonal import open_forecast as open_forecast
    from xcompound.inputs.synthetic import synthetic_weather as synthetic_weather
    from xcompound.meteorology.pet import pet as pet
    from xcompound.meteorology.vpd import vpd as vpd
    from xcompound.slots.dates import at_date as at_date

    _several = several  # for the method `indices`, whose name is a package's here
else:
    # Each is imported on first use, which keeps `import xcompound` as quick as xarray's own.
    # Without its colon, a place that fails to import would be sought here again, for ever.
    _PACKAGES = ("attribution", "diagnostics", "events", "extremes", "probability", "projections")
    _PACKAGES += ("outlooks",)
    _PLACES = {name: f"{name}:" for name in _PACKAGES} | {
        "_several": "indices.several:",
        "aggregate": "inputs.months:aggregate",
        "at_date": "slots.dates:at_date",
        "categories": "indices.categories:categories",
        "combine": "indices.definitions:combine",
        "fit": "indices.several:fit",
        "monthly": "inputs.months:monthly",
        "open": "inputs.archives:open",
        "open_ensemble": "inputs.ensemble:open_ensemble",
        "open_forecast": "inputs.seasonal:open_forecast",
        "pet": "meteorology.pet:pet",
        "run": "batch:run",
        "synthetic_weather": "inputs.synthetic:synthetic_weather",
        "vpd": "meteorology.vpd:vpd",
        "write_bulletin": "bulletin:write_bulletin",
    }
    # The accessors' other methods are the indices.
    _PLACES |= {
        name: f"indices.definitions:{name}"
        for name in dir(_accessor.DatasetAccessor) + dir(_accessor.DataArrayAccessor)
        if name not in (*_PLACES, "indices", "plot", "event_stats", "return_period", "simulate")
        if name not in ("outlook", "rain_needed", "rarity", "regional_mean")
        if not name.startswith("_")
    }
    __all__ = ["FitError", "InputError", "SettingError", "XCompoundError", "XCompoundWarning"]
    __all__ += sorted(_PLACES.keys() - {"_several"})

    def __getattr__(name: str) -> Any:
        if name not in _PLACES:
            raise AttributeError(f"module 'xcompound' has no attribute {name!r}")
        with _no_collection():
            return _name_types(_resolve_name(f"xcompound.{_PLACES[name]}"))

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
