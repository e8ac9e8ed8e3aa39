"""Models built in Python. They become the tables of a model file, so they can be saved."""

import os
import warnings
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..language.parser import Scope
from ..model.problem import Model
from . import systems
from .entry import Entry
from .notes import with_notes
from .schema import model_from_document
from .table_files import with_files_read


def build_model(**tables: Any) -> Model:
    """Build a model from the entries of a model file, given as keyword arguments.

    Wherever the file has an expression, a string or a sympy expression may stand, and a sympy
    symbol may stand for a name. Tuples and arrays count as lists. The `file` of a table is looked
    for in the working directory.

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
    return with_notes(model_from_document(with_files_read(plain_data(tables, ""))))


def linear_model(system: Any, B: Any = None, *, E: Any = None, **tables: Any) -> Model:
    """Build a model of ``x' = A x + B u + E d``.

    Parameters
    ----------
    system : array, state-space object or transfer function
        The matrix A; an object with `A`, `B` and `dt`, such as a python-control `StateSpace`; or
        one with `num`, `den` and `dt`, from python-control or scipy. The first state of a transfer
        function is its output. Without zeros, the others are the output's derivatives, or in
        discrete time its next values. A discrete-time system gives a discrete-time model. `C` and
        `D` are dropped, with a note unless the outputs are the states.
    B, E : array, optional
        One column for each input, and one for each disturbance that is no input of the system.
        Their rows are in the order of A's.
    **tables
        As for `build_model`, without `dynamics`. Rows and columns follow the order of `states`,
        `inputs` and `disturbances`. Where a system's labels are names in these tables, they are
        matched by name instead.
    """
    document, A = plain_data(tables, ""), system
    if "dynamics" in document:
        raise ModelError("dynamics: a linear model takes its dynamics from the matrices")
    states, inputs, disturbances = (
        _names(document, k) for k in ("states", "inputs", "disturbances")
    )
    rows, columns = states, inputs
    if hasattr(system, "B") or hasattr(system, "den"):
        if B is not None:
            raise ModelError("B: the system already has a B; pass disturbances' columns as E")
        A, B = (system.A, system.B) if hasattr(system, "B") else _realized(system)
        document |= systems.timing(system, document.get("time"), document.get("sampling_time"))
        rows = systems.state_order(system, states)
        columns = systems.column_order(system, inputs, disturbances)
        systems.note_outputs(system)
    in_b = set(columns)
    of_e = [name for name in disturbances if name not in in_b]
    if E is not None and disturbances and not of_e:
        raise ModelError("E: the system's labels already give every disturbance a column of B")
    if E is not None and rows != states:
        warnings.warn(
            f"E: its rows are taken in the system's order, {', '.join(rows)}, like those of A.",
            stacklevel=1,
        )
    terms: dict[str, list[str]] = {state: [] for state in states}
    for label, matrix, names in (("A", A, rows), ("B", B, columns), ("E", E, of_e)):
        for state, values in zip(rows, _matrix(label, matrix, len(rows), len(names)), strict=True):
            terms[state] += [f"{v!r}*{name}" for v, name in zip(values, names, strict=True) if v]
    document["dynamics"] = {state: " + ".join(own) or "0" for state, own in terms.items()}
    return build_model(**document)


def _names(document: Mapping[str, Any], table: str) -> list[str]:
    return list(Entry(table, document.get(table, {}), Scope()).table())


def _realized(system: Any) -> tuple[Array, Array]:
    """A and B in observability form: each state is fed by the next, and B holds the first terms
    of the transfer function's series in 1/s.
    """
    try:
        above, below = (
            np.atleast_1d(np.squeeze(np.array(p, float))) for p in (system.num, system.den)
        )
    except ValueError:
        above = below = np.zeros((2, 2))
    if (
        above.ndim > 1
        or below.ndim > 1
        or getattr(system, "ninputs", 1) * getattr(system, "noutputs", 1) > 1
    ):
        raise ModelError("system: a transfer function must have one input and one output")
    above, below = np.trim_zeros(above, "f"), np.trim_zeros(below, "f")
    order = len(below) - 1
    if len(above) > order:
        raise ModelError("system: the output is a state, so there must be more poles than zeros")
    A = np.eye(order, k=1)
    A[-1] = -below[:0:-1] / below[0]
    series = np.polydiv(np.r_[np.zeros(order - len(above)), above, np.zeros(order)], below)[0]
    return A, series[-order:, None]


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
    if type(value) is np.ndarray and value.dtype == float:  # A table may have millions.
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return plain_data(value.tolist(), key)
    if isinstance(value, list | tuple | range):
        return [plain_data(item, f"{key}[{k}]") for k, item in enumerate(value)]
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    raise ModelError(f"{key}: a {type(value).__name__} cannot stand in a model")
