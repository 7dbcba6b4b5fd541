"""Standardized indices of abundance from survey catches. __init__.pyi lists the public names."""

import lazy_loader

__version__ = "0.4.0"

# Each name is loaded on first use, so that the command starts without pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
