"""The result file, its averages and comparisons."""
