# %% [markdown]
# # How well do SPI, SPEI and SCDHI agree with the US Drought Monitor?
#
# The Monitor's authors draw a map each week from many indices and from local reports. This compares
# its record for one county with indices from one place's weather, on the Monitor's own scale.
#
# Set `FILES` to daily weather, and `MONITOR` to a CSV file with the columns `County`, `usdm_date`,
# `None` and `D0` to `D4`, which hold the share of the county in each class alone. Without them the
# recipe runs on synthetic weather, and a synthetic record made from its soil moisture.
#
# With ERA5-Land for a catchment in Bandera County, Texas (Caravan; Kratzert et al. 2023), and the
# county's record from the NDMC, USDA and NOAA, 237 months of 2000 to 2020 give:
#
# | Index | Rank correlation | Same class | Within one | Droughts found | False alarms |
# |---|---|---|---|---|---|
# | SPI-3 | 0.58 | 44% | 67% | 48% | 15% |
# | SPEI-3 | 0.66 | 41% | 74% | 55% | 15% |
# | SPI-6 | 0.75 | 49% | 75% | 59% | 9% |
# | SPEI-6 | 0.81 | 48% | 78% | 67% | 8% |
# | SPI-12 | 0.78 | 50% | 78% | 61% | 9% |
# | SPEI-12 | 0.80 | 49% | 85% | 69% | 10% |
# | SCDHI, daily | 0.55 | 41% | 63% | 54% | 18% |
# | SCDHI, monthly | 0.60 | 38% | 66% | 56% | 17% |
#
# Long windows agree best, and SPEI a little better than SPI. SCDHI, which has three months of water
# balance and the latest heat, does about as well as SPI-3. The best have the Monitor's class in
# half of the months. The Monitor has the county in drought (D1 or worse) in 51% of them, and
# the indices in 29 to 39%, so they miss more droughts than they invent. This is one county and a
# handful of droughts, so small differences mean little. Nor is the Monitor independent of SPI,
# which its authors consult.

# %%
FILES = None
MONITOR = None
SITE, COUNTY = {"site": "texas"}, "Bandera"
BASELINE = (1981, 2010)

# %%
import matplotlib.pyplot as plt
import pandas as pd

import xcompound

CLASSES = ["None", "D0", "D1", "D2", "D3", "D4"]  # counted from 0 to 5, as `categories` does
DROUGHT = 2  # D1; the Monitor calls D0 abnormally dry, and not drought

if FILES is None:
    weather = xcompound.synthetic_weather((1981, 2020), (1, 1)).squeeze()
    soil = weather.compound.ssmi(baseline=BASELINE).compound.categories("usdm")
    weekly = soil.to_series()["2000-01-04"::7].clip(lower=0)
elif MONITOR is None:
    raise SystemExit("Real weather needs the Monitor's real record: set MONITOR.")
else:
    weather = xcompound.open(FILES).sel(SITE).load()
    record = pd.read_csv(MONITOR, parse_dates=["usdm_date"], index_col="usdm_date")
    shares = record.loc[record["County"] == COUNTY, CLASSES]
    # A week's class is the one that the middle of the county's area is in.
    weekly = shares.cumsum(axis=1).lt(shares.sum(axis=1) / 2, axis=0).sum(axis=1)

# %% [markdown]
# ## One pair for each month
#
# SPEI is monthly, and its window ends with the month. So every index is taken at the month's end,
# and is paired with the month's last map. The Monitor has no wet classes: they count as none.

# %%
weather = weather.assign(pet=weather.compound.pet())  # from days, as a month's winds cancel
months = weather[["pr", "pet", "tasmax"]].compound.monthly()
indices = {}
for window in (3, 6, 12):
    indices[f"SPI-{window}"] = months.compound.spi(window=window, baseline=BASELINE)
    indices[f"SPEI-{window}"] = months.compound.spei(window=window, baseline=BASELINE)
indices["SCDHI, daily"] = weather.compound.scdhi(baseline=BASELINE)
indices["SCDHI, monthly"] = months.compound.scdhi(baseline=BASELINE)


def at_end_of_month(series):
    return series.resample("MS").last(skipna=False)


classes = pd.DataFrame(
    {
        name: at_end_of_month(index.compound.categories("usdm").to_series()).clip(lower=0)
        for name, index in indices.items()
    }
)
classes["Monitor"] = at_end_of_month(weekly)
classes = classes.dropna()  # so that all are judged on the same months
monitor = classes.pop("Monitor")

# %% [markdown]
# ## Agreement
#
# The Heidke skill score is for drought or none: 1 is perfect, and 0 is what chance would give.


# %%
def agreement(rated):
    observed = monitor >= DROUGHT
    warned = rated >= DROUGHT
    by_chance = observed.mean() * warned.mean() + (~observed).mean() * (~warned).mean()
    return {
        "rank correlation": rated.corr(monitor, method="spearman"),
        "same class": (rated == monitor).mean(),
        "within one class": ((rated - monitor).abs() <= 1).mean(),
        "in drought": warned.mean(),
        "droughts found": warned[observed].mean(),
        "false alarms": (~observed)[warned].mean(),
        "Heidke": ((observed == warned).mean() - by_chance) / (1 - by_chance),
    }


table = pd.DataFrame({name: agreement(rated) for name, rated in classes.items()}).T
table.to_csv("drought_monitor.csv", index_label="index")
print(f"The Monitor has drought in {(monitor >= DROUGHT).mean():.0%} of {len(monitor)} months")
print(table.round(2).to_string())

# %%
shown = ["SPI-6", "SPEI-6", "SCDHI, daily"]
figure, axes = plt.subplots(len(shown), figsize=(10, 6), sharex=True, layout="constrained")
for ax, name in zip(axes, shown, strict=True):
    observed = monitor.asfreq("MS")
    ax.fill_between(observed.index, observed, step="post", color="#fcd37f", label="Monitor")
    ax.step(observed.index, classes[name].asfreq("MS"), where="post", color="#730000", label=name)
    ax.set_yticks(range(len(CLASSES)), CLASSES)
    ax.legend(loc="upper left", ncols=2)
figure.savefig("drought_monitor.png")
