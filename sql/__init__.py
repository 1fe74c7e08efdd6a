"""The SQL side of spatialdb, applied by `spatialdb migrate`."""
