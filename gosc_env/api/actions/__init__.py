"""Actions by name, and the spaces that map onto their heads."""
