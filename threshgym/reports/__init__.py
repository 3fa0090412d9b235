"""Results as tables, plots and pages. Each name loads on first use, as matplotlib is slow to."""

import lazy_loader

# The public names are listed once, in __init__.pyi, where type checkers read them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
