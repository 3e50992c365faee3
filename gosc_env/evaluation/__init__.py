"""Playing many missions, and comparing policies on them."""
