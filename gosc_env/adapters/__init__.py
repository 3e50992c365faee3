"""Adapters to RL libraries."""
