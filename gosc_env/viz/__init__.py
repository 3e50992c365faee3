"""Watching missions."""
