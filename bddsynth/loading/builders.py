"""Models built in Python. They become the tables of a model file, so they can be saved."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..errors import ModelError
from ..model.problem import Model
from .schema import model_from_document


def build_model(**tables: Any) -> Model:
    """Build a model from the entries of a model file, given as keyword arguments.

    Wherever the file has an expression, a string or a sympy expression may stand, and a sympy
    symbol may stand for a name. Tuples and arrays count as lists.

    Examples
    --------
    >>> build_model(
    ...     sampling_time=0.5,
    ...     states={"x": {"range": (-1, 1), "step": 0.1}},
    ...     inputs={"u": {"values": (-1, 0, 1)}},
    ...     dynamics={"x": "x/2 + u"},
    ... )
    <Model 'model': 21 cells, 3 inputs>
    """
    return model_from_document(plain_data(tables, ""))


def linear_model(system: Any, B: Any = None, *, E: Any = None, **tables: Any) -> Model:
    """Build a model of ``x' = A x + B u + E d``.

    Parameters
    ----------
    system : array or state-space object
        The matrix A, or an object with `A`, `B` and `dt`, such as a python-control `StateSpace`.
        A discrete-time system gives a discrete-time model.
    B, E : array, optional
        One column for each input, and one for each disturbance.
    **tables
        As for `build_model`, without `dynamics`. Rows and columns follow the order of `states`,
        `inputs` and `disturbances`.
    """
    document, A = plain_data(tables, ""), system
    if "dynamics" in document:
        raise ModelError("dynamics: a linear model takes its dynamics from the matrices")
    if hasattr(system, "B"):
        if B is not None:
            raise ModelError("B: the system already has a B; pass disturbances' columns as E")
        A, B, period = system.A, system.B, getattr(system, "dt", None)
        if period:
            document["time"] = "discrete"
            if period is not True and document.setdefault("sampling_time", period) != period:
                raise ModelError(f"sampling_time: differs from the system's dt = {period}")
    states = list(document.get("states", {}))
    terms: list[list[str]] = [[] for _ in states]
    for label, matrix, table in (("A", A, "states"), ("B", B, "inputs"), ("E", E, "disturbances")):
        names = list(document.get(table, {}))
        for row, values in zip(terms, _matrix(label, matrix, len(states), len(names)), strict=True):
            row += [f"{value!r}*{name}" for value, name in zip(values, names, strict=True) if value]
    document["dynamics"] = {s: " + ".join(row) or "0" for s, row in zip(states, terms, strict=True)}
    return build_model(**document)


def _matrix(label: str, given: Any, rows: int, columns: int) -> list[list[float]]:
    if given is None and columns:
        raise ModelError(f"{label}: missing; expected shape ({rows}, {columns})")
    try:
        matrix = np.zeros((rows, 0)) if given is None else np.asarray(given)
        matrix = matrix.astype(float, casting="unsafe" if matrix.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise ModelError(f"{label}: expected a matrix of real numbers") from None
    if matrix.ndim < 2 and columns == 1:
        matrix = matrix.reshape(-1, 1)
    if matrix.shape != (rows, columns):
        raise ModelError(f"{label}: has shape {matrix.shape}; expected ({rows}, {columns})")
    if not np.isfinite(matrix).all():
        raise ModelError(f"{label}: has an entry that is not finite")
    return list(matrix.tolist())


def plain_data(value: Any, key: str) -> Any:
    """`value` as the tables, lists, numbers and text that TOML can hold."""
    if hasattr(value, "free_symbols"):
        from ..language.from_sympy import sympy_data

        return sympy_data(value, key)
    if isinstance(value, Mapping):
        return {
            str(name): plain_data(item, f"{key}.{name}".lstrip("."))
            for name, item in value.items()
            if item is not None
        }
    if isinstance(value, np.ndarray | np.generic):
        return plain_data(value.tolist(), key)
    if isinstance(value, list | tuple | range):
        return [plain_data(item, f"{key}[{k}]") for k, item in enumerate(value)]
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    raise ModelError(f"{key}: a {type(value).__name__} cannot stand in a model")
