"""What every process needs: child processes, scheduling, Ctrl-C, and the terminal."""
