"""What only the tests share. What the benchmarks use too is in benchmarks/experiments."""
