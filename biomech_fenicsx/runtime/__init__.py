"""What a job runs on: MPI, launchers, memory, signals, folders, and the compiler with its cache."""
