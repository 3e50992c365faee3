"""What agents observe, and what a critic may."""
