"""What weights are, and calling them."""
