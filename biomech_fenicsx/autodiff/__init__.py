"""UFL as a graph of scalar operations, which is differentiated, and run on arrays or written as code."""
