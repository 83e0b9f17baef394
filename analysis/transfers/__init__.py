"""Stand-ups and sit-downs. Start with `stand_ups`; `thesis` has the published methods."""
