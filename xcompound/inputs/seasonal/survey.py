"""What an opened forecast holds."""

import xarray as xr

from xcompound.inputs.forecasts import ISSUED, LEAD, MEMBER, SYSTEM


def overview(forecast: xr.Dataset) -> dict[str, str]:
    """Describe the issues, the members, the leads and the cells."""
    dates = forecast.indexes[ISSUED].strftime("%Y-%m-%d")
    leads = forecast[LEAD]
    cells = [
        f"{size} {dim}" for dim, size in forecast.sizes.items() if dim not in (ISSUED, MEMBER, LEAD)
    ]
    return {
        "Forecast": forecast.attrs.get(SYSTEM, "of a system that is not named"),
        "Issued": f"{dates.size:,} times, {dates[0]} to {dates[-1]}"
        if dates.size > 1
        else dates[0],
        "Members": str(forecast.sizes[MEMBER]),
        "Leads": f"{leads.values[0]} to {leads.values[-1]} {leads.attrs['step']}s",
        "Cells": " x ".join(cells) or "one",
    }


def with_gaps(forecast: xr.Dataset) -> xr.Dataset:
    """Read every value, and note in the attribute `gaps` what share of a variable is missing."""
    shares = forecast.isnull().mean().compute()
    gaps = {name: f"{share.item():.1%} of values" for name, share in shares.items() if share}
    return forecast.assign({name: forecast[name].assign_attrs(gaps=gaps[name]) for name in gaps})
