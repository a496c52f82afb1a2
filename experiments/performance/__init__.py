"""Speed and memory benchmarks, each a ratio to a peer in the same run."""
