"""The search for a grid and a sampling time on which a controller exists."""
