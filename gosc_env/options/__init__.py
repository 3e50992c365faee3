"""The options that are data: maps, sensors and named scenarios."""
