"""The problem as plain data: grids, sets, goals and costs."""
