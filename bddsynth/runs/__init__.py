"""The pipeline: a model taken through all stages, with what a folder already holds reused."""
