import inspect
import pydoc

import pytest
from matplotlib import pyplot as plt

from xcompound import SettingError

FIGURES = {
    "array": "area calendar chances fan map series severity_area",
    "dataset": (
        "change change_distribution chi clic copula extremal_coefficient families overview qq "
        "rarity reliability return_periods roots skill synthesis"
    ),
}


@pytest.mark.parametrize("kind", FIGURES)
def test_completion_and_help_show_every_figure(weather, kind):
    plots = (weather.pr if kind == "array" else weather).compound.plot
    assert [name for name in dir(plots) if not name.startswith("_")] == FIGURES[kind].split()
    text = pydoc.render_doc(plots, renderer=pydoc.plaintext)
    for name in FIGURES[kind].split():
        method = getattr(plots, name)
        assert name == "overview" or "ax" in inspect.signature(method).parameters
        assert "Examples" in method.__doc__
        assert method.__doc__.splitlines()[0] in text
        assert name in repr(plots)
    with pytest.raises(SettingError, match="Choose a figure"):
        plots()


def test_given_axes_are_used(make_index):
    figure, axes = plt.subplots(4)
    cube = make_index([[[0, -1], [1, -2]]] * 5)
    cell = cube[:, 0, 0]
    methods = cell.compound.plot.series, cell.compound.plot.calendar
    methods += cube[0].compound.plot.map, cube.compound.plot.area
    assert [method(ax=ax) for method, ax in zip(methods, axes, strict=True)] == list(axes)
    assert plt.get_fignums() == [figure.number]
