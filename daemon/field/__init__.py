"""What the field engineer checks over SSH. Start with `status` or `doctor`."""
