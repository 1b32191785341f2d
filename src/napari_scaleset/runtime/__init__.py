"""The runtime compiles kernels, runs them on threads, and reports progress."""
