"""Expression graphs: traced from Python, flattened to tapes, run on batches of boxes. Internal."""
