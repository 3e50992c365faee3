"""The grid, the drones and what they believe. Nothing here knows of the radio."""
