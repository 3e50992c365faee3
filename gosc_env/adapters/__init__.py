"""Bridges to other libraries. `sb3` needs the extra of its name."""
