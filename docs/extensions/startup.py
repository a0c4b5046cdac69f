"""What each page's kernel runs before its first example."""


def _prepare():
    import textwrap
    import warnings

    import xarray as xr
    from IPython import get_ipython

    from xcompound import XCompoundWarning

    shell = get_ipython()
    show_result = shell.display_trap.hook

    def show_unless_drawn(result):
        # A figure appears by itself at the end of its cell.
        if not type(result).__module__.startswith(("matplotlib.", "cartopy.", "xarray.plot.")):
            show_result(result)

    def show_warning(message, category, *place):
        # Standard error is left out of the page, and the place is a temporary file.
        if issubclass(category, XCompoundWarning):
            print(textwrap.fill(f"{category.__name__}: {message}", 88))

    shell.display_trap.hook = show_unless_drawn
    warnings.showwarning = show_warning
    for category in RuntimeWarning, FutureWarning:
        warnings.filterwarnings("error", category=category, module="xcompound")
    xr.set_options(display_style="text", display_expand_attrs=False)


_prepare()
