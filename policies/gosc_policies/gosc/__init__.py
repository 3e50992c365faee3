"""GOSC: filter the records, value each candidate message, and schedule under one price."""
