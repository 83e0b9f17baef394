"""The clinician's report. Start with `page`."""
