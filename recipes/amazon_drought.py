# %% [markdown]
# # The Amazon's drought of 2023: warming or El Niño?
#
# This follows World Weather Attribution's study of that drought, as the worked example of their R
# package rwwa gives it. The event is the SPEI of June to November over the basin. It follows two
# covariates, so the study can tell the part of global warming from that of El Niño.
#
# Set `FILES` to a CSV file with the columns `year`, `spei`, `gmst` and `nino34`: the index, the
# global mean temperature smoothed over four years, and the season's detrended Niño 3.4. The series
# are in the repository WorldWeatherAttribution/rwwa_mwe. Set `MODELS` to a folder with one such
# file for each climate model. Without `FILES`, observations and models are synthetic.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from xcompound import attribution, projections

# %%
FILES = None
MODELS = None
YEAR = 2023
WARMING_SO_FAR, WARMING_TO_COME = 1.2, 0.8  # K


# %%
def synthetic_table(last_year, seed, spread=0.85):
    """Return an index that falls with warming and with El Niño."""
    rng = np.random.default_rng(seed)
    years = pd.RangeIndex(1950, last_year + 1, name="year")
    table = pd.DataFrame({"gmst": 1.2 * ((years - 1950) / 73) ** 1.5}, years)
    table["nino34"] = rng.normal(0, 0.8, years.size)
    noise = rng.normal(0.9, spread, years.size)
    return table.assign(spei=noise - 1.3 * table.gmst - 1.1 * table.nino34.clip(lower=0))


if FILES is None:
    observations = synthetic_table(YEAR, seed=0)
    observations.loc[YEAR, ["nino34", "spei"]] = 0.8, -2.8
    spreads = {"A": 0.8, "B": 0.9, "C": 1.0, "D": 0.75, "E": 1.6}
    runs = {
        f"synthetic model {name}": synthetic_table(2050, seed, spread)
        for seed, (name, spread) in enumerate(spreads.items(), 1)
    }
else:
    observations = pd.read_csv(FILES, index_col="year")
    paths = sorted(Path(MODELS).glob("*.csv")) if MODELS else []
    runs = {path.stem: pd.read_csv(path, index_col="year") for path in paths}

# %% [markdown]
# ## The question
#
# El Niño dries the basin, but La Niña does not wet it as much, so only the positive part of
# Niño 3.4 is a covariate. Each climate to compare with moves one covariate, and holds the other.


# %%
def covariates_of(table):
    """Return the warming and the El Niño of each year."""
    return pd.DataFrame({"gmst": table.gmst, "el_nino": table.nino34.clip(lower=0)})


def ask(table, then, **keywords):
    """Fit the index to both covariates, and compare the event's year with other climates."""
    index = table[["spei"]].to_xarray()
    question = {"low": "spei", "bootstrap": 500, "confidence": 0.95, "include_event": True}
    return attribution.rarity(
        index, YEAR, covariate=covariates_of(table), then=then, **question, **keywords
    )


now = covariates_of(observations).loc[YEAR]
climates = {"pre-industrial": {"gmst": now.gmst - WARMING_SO_FAR}, "neutral": {"el_nino": 0}}

# %% [markdown]
# ## The observations
#
# On the real series, the worked example finds a return period of 17 years. The drought was 225
# times as likely as in a world 1.2 K cooler, and 8 times as likely as without El Niño. `rarity`
# allows for the means that it has fitted, so its spread is wider and its ratios are lower.

# %%
observed = ask(observations, climates)
spei = observed.sel(of="spei")
answers = pd.concat(
    {
        "slope": spei.location_slope.to_pandas().T,
        "return period": spei.return_period.to_pandas().T,
        "probability ratio": spei.probability_ratio.to_pandas().T,
        "change in SPEI": spei.intensity_change.to_pandas().T,
    },
    names=["quantity", "of"],
)
print(answers.to_string(float_format="{:.3g}".format))
answers.to_csv("amazon_drought.csv")
observed.compound.plot.rarity().figure.savefig("amazon_drought.png")

# %% [markdown]
# ## The models
#
# A model's weather in 2023 is unrelated to the real one, so it is asked about the drought that has
# the observed return period, and its own 2023 gives way to the observed El Niño. It is rated on
# the years that were observed, and its future is fitted with all of its years.

# %%
period = float(spei.return_period.sel(climate="now", interval="estimate"))
event = {"return_periods": {"spei": period}, "simulations": 0}
evaluated, attributed, projected = {}, {}, {}
for name, run in runs.items():
    run.loc[YEAR, ["spei", "nino34"]] = np.nan, observations.nino34[YEAR]
    past = climates | {"pre-industrial": {"gmst": run.gmst[YEAR] - WARMING_SO_FAR}}
    evaluated[name] = ask(run, past, baseline=(observations.index[0], YEAR), **event)
    attributed[name] = ask(run, past, baseline=(run.index[0], YEAR), **event)
    projected[name] = ask(run, {"gmst": run.gmst[YEAR] + WARMING_TO_COME}, **event)

# %% [markdown]
# ## Rating and synthesis
#
# The models whose spread is unlike the observed one are left out. The others are combined with the
# observations, and for the future they speak alone.

# %%
if runs:
    ratings = projections.rating(evaluated, observed=observed).sel(of="spei")
    print(ratings.rating.to_series().map({0: "good", 1: "reasonable", 2: "bad"}).to_string())
    kept = ratings.model.values[ratings.passed]
    result = projections.synthesis({name: attributed[name] for name in kept}, observed=observed)
    future = projections.synthesis({name: projected[name] for name in kept})

    figure, axes = plt.subplots(1, 2, figsize=(15, 4 + len(kept) / 6), layout="constrained")
    for axis, climate in zip(axes, climates, strict=True):
        result.sel(then=climate).compound.plot.synthesis(ax=axis)
    figure.savefig("amazon_synthesis.png")

    upper, estimate, lower = 1 / future.probability_ratio.sel(of="spei", source="models").values
    print(
        f"With {WARMING_TO_COME} K more it would be {estimate:.1f} ({lower:.1f} to {upper:.1f}) "
        "times as likely as now."
    )
else:
    print("A trend in observations alone does not prove a cause. Set MODELS to go on.")
