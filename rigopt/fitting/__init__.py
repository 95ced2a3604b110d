"""Least-squares fits: a model and data as a sum of squares, and the statistics of its minimum."""
