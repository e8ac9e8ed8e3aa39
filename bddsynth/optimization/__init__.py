"""Finding implementations: the objectives, sweeps over them, and tuning."""
