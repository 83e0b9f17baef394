"""One module for each command; each has `register(app)` and imports heavy libraries only when run."""
