"""From an index, or any other variable, to events and their descriptors."""

from xcompound.events.detection.concurrent import concurrence, concurrent_events, concurrent_stats
from xcompound.events.detection.percentiles import percentile_threshold
from xcompound.events.detection.runs import event_stats, events, occurrence
from xcompound.events.detection.seesaw import seesaw_stats, seesaws
from xcompound.events.space.area import (
    area_share,
    category_shares,
    regional_probability,
    spatial_extent,
)
from xcompound.events.space.curves import severity_area_duration, severity_area_frequency
from xcompound.events.space.dependence import (
    co_occurrences,
    conditional_dependence,
    connectedness,
    length_scale,
    synchrony_scale,
)
from xcompound.events.space.exposure import exposure
from xcompound.events.space.means import regional_mean
from xcompound.events.space.tracking import track
from xcompound.events.time.clustering import (
    dispersion_index,
    occurrence_rate,
    ripley_k,
    scan_statistic,
)
from xcompound.events.time.persistence import (
    consecutive_counts,
    hurst_exponent,
    power_spectrum,
    transition_probabilities,
)
from xcompound.events.time.trends import trend
from xcompound.events.verification import standardized_anomalies, verify
from xcompound.signatures import name_types_of

__all__ = [
    "area_share",
    "category_shares",
    "co_occurrences",
    "concurrence",
    "concurrent_events",
    "concurrent_stats",
    "conditional_dependence",
    "connectedness",
    "consecutive_counts",
    "dispersion_index",
    "event_stats",
    "events",
    "exposure",
    "hurst_exponent",
    "length_scale",
    "occurrence",
    "occurrence_rate",
    "percentile_threshold",
    "power_spectrum",
    "regional_mean",
    "regional_probability",
    "ripley_k",
    "scan_statistic",
    "seesaw_stats",
    "seesaws",
    "severity_area_duration",
    "severity_area_frequency",
    "spatial_extent",
    "standardized_anomalies",
    "synchrony_scale",
    "track",
    "transition_probabilities",
    "trend",
    "verify",
]

name_types_of(globals())
