"""How far each kernel is from its floor.

The floor is the time of the special functions that one evaluation of its formulas needs, at the
speed of numpy's, plus that of streaming its arrays once. A fit has to evaluate its formulas several
times. Without AVX-512, numpy's functions are slow enough that a kernel can beat that time.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Result, Size, best_time
from xcompound.kernels import evapotranspiration, lanes, series, special
from xcompound.kernels.distributions import beta, gamma, log_logistic, normal
from xcompound.kernels.pairs import clayton, frank, joe

_SHAPE = (30, 16 * 365)  # a batch of 16 daily cells


def measure(size: Size) -> Iterator[Result]:
    """Yield each kernel's time over its floor."""
    random = np.random.default_rng(0)
    rain, soil = random.gamma(4, 20, _SHAPE), random.beta(60, 140, _SHAPE)
    z = random.standard_normal(_SHAPE)
    u, v = (lanes.pseudo_observations(x) for x in (z, 0.6 * z + random.standard_normal(_SHAPE)))
    tau, out, every = lanes.kendall_tau(u, v), np.empty(_SHAPE), np.ones(_SHAPE[1], bool)
    weather = dict.fromkeys(
        ("tasmax", "tasmin", "tdps", "sfcWind", "ps", "rss", "rls"), soil.ravel().astype("f4")
    )

    def nanoseconds(function: Callable[..., Any], *arguments: Any) -> float:
        function(*arguments)
        return best_time(lambda: function(*arguments), 3 * size.repeats) * 1e9 / out.size

    exp, log = nanoseconds(np.exp, u, out), nanoseconds(np.log, u, out)
    stream = nanoseconds(np.copyto, out, u) / 2
    # The kernel and its arguments, then its exponentials, logarithms and arrays for each value.
    kernels: dict[str, tuple[tuple[Any, ...], int, int, int]] = {
        "window": ((series.trailing_sum, rain.reshape(-1, 16), 30, 0, np.nan, 1.0), 0, 0, 2),
        "normal fit": ((normal.fit, z), 0, 0, 1),
        "gamma fit": ((gamma.fit, rain), 0, 1, 1),
        "gamma distribution": ((gamma.tails, rain, *gamma.fit(rain)[:2]), 1, 1, 2),
        "beta fit": ((beta.fit, soil), 0, 2, 1),
        "beta distribution": ((beta.tails, soil, *beta.fit(soil)[:2]), 1, 2, 2),
        "log-logistic likelihood": ((log_logistic.loglik, rain, log_logistic.fit(rain)), 1, 2, 1),
        "log-logistic scores": ((log_logistic.scores, rain, log_logistic.fit(rain)), 0, 2, 2),
        "normal distribution": ((special.to_uniform, z), 1, 0, 2),
        "normal quantile": ((special.to_normal, u), 0, 1, 2),
        # Four exponentials and eight arrays in single precision count as half as many.
        "Penman-Monteith": ((evapotranspiration.penman_monteith, weather, 10), 2, 0, 4),
    }
    for family, fit_logs, logs in ((clayton, 2, 3), (frank, 0, 0), (joe, 2, 3)):
        name, theta = family.__name__.rpartition(".")[2].title(), family.fit(u, v, tau)[0]
        kernels[f"{name} fit"] = ((family.fit, u, v, tau), 2, fit_logs, 2)
        kernels[f"{name} h-function"] = ((family.hfunc, u, v, theta, every, out), 3, logs, 3)
    for name, (call, exps, logs, arrays) in kernels.items():
        taken, floor = nanoseconds(*call), exps * exp + logs * log + arrays * stream
        details = {"ns_a_value": taken, "floor_ns": floor}
        yield Result(f"Kernel: {name}", taken / floor, "times its floor", details=details)
