# %% [markdown]
# # The dry, hot summer of 2018
#
# How rare was it, and how much likelier has it become? This follows the observational part of the
# protocol of Philip et al. (2020): define the event, fit its trend with global mean temperature,
# check the fit, and see how much the answer hangs on the choices made.
#
# Set `FILES` to daily or monthly files with precipitation and maximum temperature, and `GMST` to a
# CSV file of years and global mean temperature, such as GISTEMP's. Without them the recipe runs on
# synthetic weather that warms.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import xcompound

# %%
FILES = None
GMST = None
YEAR, SEASON = 2018, (6, 8)
PLACE = None  # such as {"site": "germany"}; by default, the place where that summer was rarest

# %%
if FILES is None:
    weather = xcompound.synthetic_weather((1961, 2020), (3, 3), warming=1.5)
    gmst = pd.Series(np.interp(range(1880, 2021), (1960, 2020), (0, 1.2)), range(1880, 2021))
elif GMST is None:
    raise SystemExit("Real weather needs the real global mean temperature: set GMST.")
else:
    weather, gmst = xcompound.open(FILES), pd.read_csv(GMST, index_col=0).squeeze("columns")
weather = weather[["pr", "tasmax"]]
if weather.pr.ndim == 1:
    weather = weather.expand_dims(place=["the one place"])

# %% [markdown]
# ## The covariate
#
# A mean of four years damps El Niño, which would otherwise pass for climate. "Then" is the end of
# the nineteenth century, well before these data begin: the fitted trend is carried back to it.

# %%
smooth = gmst.rolling(4, min_periods=1).mean()
question = {"season": SEASON, "low": "pr", "high": "tasmax", "bootstrap": 500}
question |= {"covariate": smooth, "then": smooth.loc[1880:1900].mean()}

# %% [markdown]
# ## Every place
#
# A period near 1 says that the summer was not dry and hot there. A p-value below 0.05 says that
# a distribution or the copula fits poorly.

# %%
found = weather.compound.rarity(YEAR, **question).compute()
now = found.sel(climate="now", interval="estimate", drop=True)
table = now.return_period.to_series().unstack("of").add_prefix("period of ")
table["joint ratio"] = now.probability_ratio.sel(of="joint").to_series()
table["least p-value"] = found.fit_p_value.min("of").to_series()
print(table.to_string(float_format="{:.3g}".format))
table.to_csv("summer_2018.csv")

# %% [markdown]
# ## One place

# %%
joint = now.return_period.sel(of="joint", drop=True)
if PLACE is None:
    PLACE = {dim: joint[dim][at].item() for dim, at in joint.argmax(joint.dims).items()}
place = found.sel(PLACE)
figure, axes = plt.subplots(1, 3, figsize=(19, 6), layout="constrained")
for axis, name in zip(axes, place.of.values, strict=True):
    place.compound.plot.rarity(name, ax=axis)
figure.savefig("summer_2018.png")

# %% [markdown]
# ## How much hangs on the choices
#
# The event was defined after it happened, so other fair definitions belong in a report. So does
# the lower end of the ratio, which is far better known than the ratio itself.

# %%
choices = {
    "as above": {},
    "with the event in the fit": {"include_event": True},
    "April to September": {"season": (4, 9)},
    "a Gaussian copula": {"families": "gaussian"},
    "against 1981-1990": {"then": smooth.loc[1981:1990].mean()},
}
local, rows = weather.sel(PLACE).compute(), {}
for name, changed in choices.items():
    answer = local.compound.rarity(YEAR, **question | changed, simulations=0).sel(of="joint")
    parts = {"period": answer.return_period.sel(climate="now"), "ratio": answer.probability_ratio}
    rows[name] = pd.concat({key: part.to_series() for key, part in parts.items()})
sensitivity = pd.DataFrame(rows).T
print(f"\nDry and hot at once, at {PLACE}, with 90% intervals")
print(sensitivity.to_string(float_format="{:.3g}".format))

# %% [markdown]
# A trend in observations alone does not prove a cause. The protocol goes on to put the same event
# to climate models, as the recipe on the Amazon's drought does.
