"""From tables to files, charts and the page."""
