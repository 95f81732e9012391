"""The parts of benches/make-workloads."""
