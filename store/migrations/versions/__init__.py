"""The schema's revisions, a file each. A released one never changes."""
