"""The quantitative games that pick one input among the safe ones."""
