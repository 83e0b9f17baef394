"""Data of many homes or for a trial team: pulling, exporting and studies. Start with `pull`."""
