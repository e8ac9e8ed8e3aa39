"""Controllers in the formats of other tools and of devices."""
