"""The calibration suite: estimators, intervals and tests on synthetic data with a known truth.

Each module beside `harness` and `climates` holds studies. `python -m calibration` runs them all.
"""
