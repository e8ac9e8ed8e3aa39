"""From a plant to successor boxes on its grid."""
