"""Goals as formulas of linear temporal logic, and their deterministic automata."""
