"""Where m has cores, walls and singular points, and how it winds."""
