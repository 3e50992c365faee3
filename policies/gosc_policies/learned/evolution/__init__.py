"""Evolution strategies that tune a filter and a value function for GOSC's scheduler."""
