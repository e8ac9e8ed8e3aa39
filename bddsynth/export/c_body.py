"""The parts of a C export, as they are gathered."""

from dataclasses import dataclass, field

from ..arrays import Array
from ..synthesis.controller import Controller
from .c_lookup import Lookup, lookup_of_table, unsigned_array, unsigned_size


@dataclass
class Body:
    controller: Controller
    templates: list[str] = field(default_factory=list)
    fields: dict[str, str] = field(default_factory=dict)  # For the templates' own gaps.
    data: str = ""
    size: int = 0  # Bytes of `data`.
    doubles: str = ""  # Data that only the export in doubles has, and its bytes.
    doubles_size: int = 0
    kinds: list[str] = field(default_factory=list)  # Of the lookups.

    def add_lookup(self, lookup: Lookup) -> None:
        self.data, self.size = f"{self.data}\n{lookup.source}", self.size + lookup.size
        self.kinds.append(lookup.kind)

    def add_table(self, name: str, leaves: Array) -> None:
        self.add_lookup(lookup_of_table(name, self.controller, leaves))

    def add_unsigned(self, name: str, values: Array) -> None:
        self.data += unsigned_array(name, values)
        self.size += len(values) * unsigned_size(int(values.max(initial=0)))
