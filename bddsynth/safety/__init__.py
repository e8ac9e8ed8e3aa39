"""The safety controller, and how a model leads to it."""
