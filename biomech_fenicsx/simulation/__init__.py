"""Running a model: levels, checkpoints, new parameters, and the unloaded shape."""
