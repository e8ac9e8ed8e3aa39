"""What the plant must do besides staying safe."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..language.expression import Expr


@dataclass(frozen=True)
class Goal:
    kind: str = "stay"  # Or "reach", "settle" or "patrol".
    #: Conditions on the states, in order, keyed by where the file states them.
    regions: Mapping[str, Expr] = field(default_factory=dict)

    @property
    def has_totals(self) -> bool:
        """Whether costs are summed up to an arrival, and not averaged for ever."""
        return self.kind in ("reach", "patrol")
