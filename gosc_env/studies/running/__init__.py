"""From a study to stored missions: the plan, the jobs, the workers and the store."""
