"""The true plant in closed loop."""
