"""Reads the maps and traces that users bring.

`read_settings` holds what the user says about a file. `formats` picks its reader from `arrays`,
`rasters` or `csv_tables`. `coordinates` keeps positions and times from passing as data, `units`
converts the values, and `resampling` fits a map onto the grid.
"""
