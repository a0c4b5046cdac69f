"""The calibration suite: estimators, intervals and tests on synthetic data with a known truth.

Each module beside `harness`, `findings`, `manual` and `climates` holds studies, and
`python -m calibration` runs them all. No goal stands here. A study lists the rows of
docs/accuracy.md that it checks, and each of its findings names one::

    @study(climates("years"), rows=["`trend` by Sen's slope"], repeats=4000, quick=500)
    def slopes(climate, rng, repeats):
        ...
        yield bias("`trend` by Sen's slope", estimates, truth)

The column is "Bias", "Coverage" or "Size", unless `bias` is given another with `column=`. The
command prints what a study measures even before its rows are written.
"""
