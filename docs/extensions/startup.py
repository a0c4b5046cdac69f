"""What each page's kernel runs before its first example."""


def _prepare():
    import io
    import sys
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
        # The place is a temporary file, and says nothing to a reader.
        if issubclass(category, XCompoundWarning):
            print(textwrap.fill(f"{category.__name__}: {message}", 88))

    sys.stderr = io.StringIO()  # which leaves plans and progress out of the page
    shell.display_trap.hook = show_unless_drawn
    warnings.showwarning = show_warning
    for category in RuntimeWarning, FutureWarning:
        warnings.filterwarnings("error", category=category, module="xcompound")
    xr.set_options(display_style="text", display_expand_attrs=False)


_prepare()
