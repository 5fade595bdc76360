"""A scene of any size through a filter: plans, tiles, threads or Dask."""
