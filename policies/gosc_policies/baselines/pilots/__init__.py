"""Teams that steer for themselves. They share one planner, and differ in what they say."""
