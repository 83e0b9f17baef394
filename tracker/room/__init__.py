"""What stays: the floor, the camera's pose, the background and the room model. Start with `background` and `model`."""
