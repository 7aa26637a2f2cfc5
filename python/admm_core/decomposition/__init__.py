"""`Separable`, `Consensus` and `Sharing`, with their Dask and MPI back ends."""
