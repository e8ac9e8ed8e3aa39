"""Safety controllers for disturbed nonlinear plants: proved safe, cheap to run.

The names listed here are the public interface. They are imported on first use, so that the
command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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
    from .loading.builders import build_model, linear_model
    from .loading.files import load_model
    from .model.problem import Model
    from .optimization.figures import Implementation
    from .optimization.objectives import optimize
    from .policies.policy import Policy
    from .report.page import write_report
    from .runs.importing import import_scots
    from .runs.pipeline import open_run, run
    from .runs.run import Run
    from .runtime.progress import Progress
    from .runtime.settings import resources
    from .simulation.traces import Trace, simulate
    from .synthesis.controller import Controller
    from .synthesis.solving import synthesize
    from .verification.attacks import Stress, stress
    from .verification.checks import verify

__version__ = "0.2.0"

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
    "Stress",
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
    "stress",
    "synthesize",
    "verify",
    "write_export",
    "write_report",
]

_HOMES = {
    "optimization.objectives": ["optimize"],
    "policies.policy": ["Policy"],
    "simulation.traces": ["Trace", "simulate"],
    "optimization.figures": ["Implementation"],
    "errors": [name for name in __all__ if name.endswith("Error")],
    "export.formats": ["write_export"],
    "runs.importing": ["import_scots"],
    "loading.builders": ["build_model", "linear_model"],
    "loading.files": ["load_model"],
    "model.problem": ["Model"],
    "report.page": ["write_report"],
    "runtime.progress": ["Progress"],
    "runtime.settings": ["resources"],
    "synthesis.controller": ["Controller"],
    "synthesis.solving": ["synthesize"],
    "runs.pipeline": ["open_run", "run"],
    "runs.run": ["Run"],
    "verification.attacks": ["Stress", "stress"],
    "verification.checks": ["verify"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
