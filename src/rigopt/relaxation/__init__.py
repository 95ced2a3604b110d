"""Linear relaxations of a graph on batches of boxes, and rigorous bounds from their duals."""
