"""The policy protocol, and the ways to bring, combine and find policies."""
