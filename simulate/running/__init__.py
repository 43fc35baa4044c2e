"""The engine over many draws: blocks, threads, Dask, saved chunks and results on disk."""
