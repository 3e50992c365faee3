"""The options: their declarations and checks, scenarios, maps, and reading them from text."""
