"""Where work runs: compiled kernels, threads, temporary files and a cluster."""
