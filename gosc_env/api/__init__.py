"""What a learner or a policy touches: actions, observations, views and the environments."""
