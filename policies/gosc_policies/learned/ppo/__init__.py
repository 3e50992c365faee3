"""Proximal policy optimisation: MAPPO and IPPO, with one actor for all agents."""
