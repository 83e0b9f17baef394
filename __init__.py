"""A depth-camera mobility monitor. docs/architecture.md lists the public surface."""
