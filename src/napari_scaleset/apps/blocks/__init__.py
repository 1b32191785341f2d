"""Work that dask shares out: frames, files and blocks."""
