"""What the benchmarks track: recorded and simulated motions, the logs made of them, and their scores."""
