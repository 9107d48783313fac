"""From the terms of a model to vectors and matrices."""
