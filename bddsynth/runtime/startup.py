"""A quicker start, for the processes that are wholly ours. The library leaves a user's alone."""

import gc
import sys
from types import ModuleType
from typing import cast


def start_lightly() -> None:
    gc.set_threshold(50_000)  # Imports make many objects, and hardly any garbage.
    # dd imports this if it can, but only to draw graphs. None makes the import fail.
    sys.modules.setdefault("networkx", cast(ModuleType, None))
