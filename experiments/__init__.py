"""The papers' studies and the benchmarks; they write the tables and figures in docs."""
