"""What runs the steps: the run, each step's context, the graph, kept results and the workers."""
