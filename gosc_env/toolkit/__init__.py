"""The doors through which the shipped policies and trainers reach the internals."""
