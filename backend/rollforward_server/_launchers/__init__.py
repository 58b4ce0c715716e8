"""Ways to start a solver and watch it: on this machine, or through Slurm."""
