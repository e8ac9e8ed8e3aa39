"""From a model file, or from Python's objects, to a checked model."""
