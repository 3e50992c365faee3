"""Draws a mission."""
