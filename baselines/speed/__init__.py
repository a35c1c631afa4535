"""Speed benchmarks: ratios to a peer on the same work, in one run."""
