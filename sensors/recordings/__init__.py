"""Reads and writes recorded depth: folders, .mkv and .bag. Start with `recording.open_recording`."""
