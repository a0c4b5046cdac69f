"""The table of margins."""

from xcompound.margins.distributions.beta import BETA
from xcompound.margins.distributions.empirical import GRINGORTEN, TUKEY, WEIBULL_POSITION
from xcompound.margins.distributions.gamma import GAMMA
from xcompound.margins.distributions.gev import GEV
from xcompound.margins.distributions.kde import KDE
from xcompound.margins.distributions.log_logistic import LOG_LOGISTIC
from xcompound.margins.distributions.log_normal import LOG_NORMAL
from xcompound.margins.distributions.normal import NORMAL
from xcompound.margins.distributions.pareto import EXPONENTIAL, PARETO
from xcompound.margins.distributions.pearson3 import PEARSON3
from xcompound.margins.margin import Margin

# A fit stores a family by its place here, so new ones go at the end.
MARGINS: dict[str, Margin] = {
    "gamma": GAMMA,
    "normal": NORMAL,
    "beta": BETA,
    "log-logistic": LOG_LOGISTIC,
    "gev": GEV,
    "log-normal": LOG_NORMAL,
    "pearson3": PEARSON3,
    "pareto": PARETO,
    "exponential": EXPONENTIAL,
    "gringorten": GRINGORTEN,
    "weibull-position": WEIBULL_POSITION,
    "kde": KDE,
    "tukey": TUKEY,
}
ESTIMATORS = ("lmoments", "mle")
