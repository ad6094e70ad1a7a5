"""Time steps: the schemes, and the choice of their length."""
