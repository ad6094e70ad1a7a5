"""The just-in-time compiler, and the vector algebra that compiled loops share."""
