"""The linear system in the tangent planes, and its preconditioner."""
