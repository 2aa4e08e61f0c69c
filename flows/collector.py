"""Settings of Python's garbage collector, for the processes that emsplan owns."""

import atexit
import gc


def collect_less_often() -> None:
    """Prefect and Great Expectations import millions of lasting objects, and each full pass walks them all."""
    gc.set_threshold(50_000, 20, 100)
    atexit.register(gc.freeze)
