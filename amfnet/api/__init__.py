"""A Python function for each job. ``amfnet`` exports the public ones, and the commands call them."""
