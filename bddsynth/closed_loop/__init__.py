"""Policies, their simulation, and the search for the best one."""
