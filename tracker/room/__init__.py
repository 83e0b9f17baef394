"""What stays: the floor, the background and the camera's pose. Start with `background`."""
