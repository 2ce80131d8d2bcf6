"""The wiring between configs, files, models and solvers."""
