"""The problem as the user states it: expressions, grids, sets, costs and the model file."""
