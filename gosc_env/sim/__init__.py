"""The one simulator: a batch of missions, and the phases of a slot in order."""
