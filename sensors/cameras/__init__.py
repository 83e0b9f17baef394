"""Live cameras, through their vendors' SDKs. Start with `camera.open_camera`."""
