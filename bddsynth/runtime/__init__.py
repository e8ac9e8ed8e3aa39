"""What every stage runs on: progress, threads, worker processes and the memory limit."""
