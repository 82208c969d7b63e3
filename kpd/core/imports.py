"""Keep Python's garbage collector from slowing down the imports and the stages."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# pandera imports these wherever they are installed, for features that kpd does not use.
UNWANTED = ("dask", "geopandas", "hypothesis")


@contextmanager
def importing() -> Iterator[None]:
    """Importing makes millions of objects that stay, and collecting among them takes a third of its time."""
    hidden = [name for name in UNWANTED if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        for name in hidden:
            del sys.modules[name]


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Years of history are many small objects too, and few of them are garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(500_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
