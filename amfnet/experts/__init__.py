"""Expert networks: bagging, training and search."""
