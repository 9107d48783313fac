"""The readers that meshes and results share. They need neither DOLFINx nor MPI."""
