"""What the benchmark and the checks share: simulators and daemons to work against."""
