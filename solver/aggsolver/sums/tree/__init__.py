"""Fast sums over a tree of boxes, which serves any function of distance."""
