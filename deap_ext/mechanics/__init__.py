"""What no operator should do for itself: bounds, repair, ranking and seeding."""
