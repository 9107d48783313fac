"""Case and material files, as a thin layer over the Python interface."""
