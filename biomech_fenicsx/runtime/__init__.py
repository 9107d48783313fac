"""What a job runs on: MPI, launchers, memory, signals, and the compiler with its cache."""
