"""Compiled one-parameter pair copulas, unrotated.

A family is a file of scalar formulas, which `search` and `loops` turn into kernels:

- `fit(u, v, tau, to_beat)` gives each lane's maximum-likelihood parameter and its log-likelihood,
  both NaN where tau is NaN. It may stop short where that clearly stays below `to_beat`;
- `loglik(u, v, theta)` gives each lane's log-likelihood;
- `hfunc`, `cdf` and `kendall` take `(u, v, theta, chosen, out)` and write the chosen lanes:
  P(V ≤ v | U = u), C(u, v), and the Kendall distribution at C(u, v);
- `hinv(u, w, theta, chosen, out)` likewise writes the v at which `hfunc` is w.
"""
