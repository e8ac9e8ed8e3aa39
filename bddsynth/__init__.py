"""Safety controllers for disturbed nonlinear plants: proved safe, cheap to run.

The names listed here are the public interface. They are imported on first use, so that the
command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .closed_loop.objectives import optimize
    from .closed_loop.policy import Policy
    from .closed_loop.simulation import Trace, simulate
    from .closed_loop.sweep import Implementation
    from .errors import (
        BddsynthError,
        CheckFailedError,
        InputError,
        MemoryLimitError,
        ModelError,
        NoControllerError,
        OutsideWinningSetError,
    )
    from .export.formats import write_export
    from .export.importing import import_scots
    from .model.builders import build_model, linear_model
    from .model.files import load_model
    from .model.problem import Model
    from .report.page import write_report
    from .runtime.progress import Progress
    from .runtime.settings import resources
    from .safety.controller import Controller
    from .safety.synthesis import synthesize
    from .saving.pipeline import open_run, run
    from .saving.runs import Run
    from .verification.checks import verify

__version__ = "0.1.0"

__all__ = [
    "BddsynthError",
    "CheckFailedError",
    "Controller",
    "Implementation",
    "InputError",
    "MemoryLimitError",
    "Model",
    "ModelError",
    "NoControllerError",
    "OutsideWinningSetError",
    "Policy",
    "Progress",
    "Run",
    "Trace",
    "build_model",
    "import_scots",
    "linear_model",
    "load_model",
    "open_run",
    "optimize",
    "resources",
    "run",
    "simulate",
    "synthesize",
    "verify",
    "write_export",
    "write_report",
]

_HOMES = {
    "closed_loop.objectives": ["optimize"],
    "closed_loop.policy": ["Policy"],
    "closed_loop.simulation": ["Trace", "simulate"],
    "closed_loop.sweep": ["Implementation"],
    "errors": [name for name in __all__ if name.endswith("Error")],
    "export.formats": ["write_export"],
    "export.importing": ["import_scots"],
    "model.builders": ["build_model", "linear_model"],
    "model.files": ["load_model"],
    "model.problem": ["Model"],
    "report.page": ["write_report"],
    "runtime.progress": ["Progress"],
    "runtime.settings": ["resources"],
    "safety.controller": ["Controller"],
    "safety.synthesis": ["synthesize"],
    "saving.pipeline": ["open_run", "run"],
    "saving.runs": ["Run"],
    "verification.checks": ["verify"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
