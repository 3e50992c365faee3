"""The policies that GOSC and learners are compared with."""
