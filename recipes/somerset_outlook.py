# %% [markdown]
# # Does a seasonal forecast improve a drought outlook in Somerset?
#
# This replays every past issue of SPI-3 at one place, with and without a model, and then issues the
# outlook of March 2012, when southern England had been dry for much of a year.
#
# Set `FILES` to a table of daily rain and to a daily hindcast, in that order. Without them the
# recipe runs on synthetic weather, and on a synthetic model that is too wet and knows a little.
#
# With the observations of the iRONS toolbox and ECMWF's SEAS5, the issues of 1981 to 2014 have this
# fair CRPS. Lower is better.
#
# | Lead, months | 1 | 2 | 3 | 6 |
# |---|---|---|---|---|
# | Climatology | 0.59 | 0.59 | 0.59 | 0.58 |
# | Resampled years | 0.35 | 0.49 | 0.59 | 0.58 |
# | SEAS5, raw | 0.46 | 0.84 | 1.22 | 1.24 |
# | SEAS5, `correction="mean"` | 0.33 | 0.47 | 0.57 | 0.60 |
# | SEAS5, `correction="regression"` | 0.32 | 0.47 | 0.57 | 0.58 |
#
# Most of the early skill comes from the observed part of the window. The corrected model adds 3 to
# 7% while the window holds its first month, and next to nothing afterwards. The raw model is worse
# than none.

# %%
FILES = None
BASELINE = (1981, 2010)
ISSUED = "2012-03-01"

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import xcompound
from xcompound import outlooks

if FILES is None:
    weather = xcompound.synthetic_weather((1980, 2015), (1, 1)).squeeze()
    months = weather[["pr"]].compound.monthly()
    lead = xr.DataArray(np.arange(1, 7), dims="lead", attrs={"step": "month"})
    truth = xr.concat([months.pr.shift(time=1 - step) for step in lead.values], lead)
    random = np.random.default_rng(0)
    shared_error = random.gamma(2, 0.5, truth.shape)
    own_errors = random.gamma(8, 1 / 8, (10, *truth.shape))
    rain = 1.3 * truth * shared_error * xr.DataArray(own_errors, dims=["member", *truth.dims])
    hindcast = rain.assign_attrs(units="mm").rename(time="issued").to_dataset(name="pr")
else:
    weather = xcompound.open(FILES[0], units={"Rain": "mm", "PET": "mm", "Temp": "degC"})
    months = weather[["pr"]].compound.monthly().load()
    hindcast = xcompound.open_forecast(FILES[1])[["pr"]]
hindcast = hindcast.sel(issued=slice("1981", "2014")).load()
settings = {"window": 3, "baseline": BASELINE}

# %% [markdown]
# ## Every past issue, without its own year
#
# A raw model is biased, so it is scored as it comes, and with each correction.

# %%
replay = {"horizon": 6, "hindcast": hindcast, "threshold": -1, **settings}
corrections = {"raw": None, "mean": "mean", "regression": "regression"}
scores = {
    name: outlooks.skill(months, "spi", correction=correction, **replay)
    for name, correction in corrections.items()
}
crps = {name: score.crps.to_pandas() for name, score in scores.items()}
table = pd.DataFrame(
    {
        "climatology": crps["regression"].loc["climatology"],
        "resampled years": crps["regression"].loc["resampled"],
        **{f"model, {name}": by_method.loc["forecast"] for name, by_method in crps.items()},
    }
)
table.to_csv("somerset_outlook.csv")
print(table.round(3).to_string())

# %% [markdown]
# ## One outlook
#
# The hindcast of that date stands in for the forecast. It is corrected with those of other years.

# %%
model = {"forecast": hindcast, "hindcast": hindcast}
ahead = months.compound.outlook("spi", horizon=6, issued=ISSUED, **model, **settings)
print(outlooks.chances(ahead, "mckee").to_pandas().round(2).to_string())

figure = plt.figure(figsize=(12, 8.5), layout="constrained")
above, below = figure.subfigures(2, height_ratios=(4, 5))
left, right = below.subplots(1, 2)
ahead.compound.plot.fan(months.compound.spi(**settings), scale="mckee", ax=above.subplots())
scores["regression"].compound.plot.skill(ax=left)
scores["regression"].sel(lead=[1, 2]).compound.plot.reliability(ax=right)
figure.savefig("somerset_outlook.png")
