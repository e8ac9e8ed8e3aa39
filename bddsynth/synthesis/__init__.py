"""The controller, how a model leads to it, and why there may be none."""
