"""What the benchmarks and the tests are built from: data, faults, rigs and servers."""
