"""The sparse polynomial trend, which is the mean of the Gaussian process where it helps."""
