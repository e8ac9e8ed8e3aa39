"""Checks of a run's claims, by code that shares no logic with the solvers."""
