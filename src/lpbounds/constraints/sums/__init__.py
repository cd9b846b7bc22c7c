"""The families of method `sums`, for many components around shared resources."""
