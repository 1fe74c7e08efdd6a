"""One module for each family. Each has `measure(bench, scale)`, which yields rows; scale is 1, then 10."""
