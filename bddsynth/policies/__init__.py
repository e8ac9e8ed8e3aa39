"""Implementations: one input for each winning cell, and the memory that they keep."""
