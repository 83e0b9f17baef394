"""Stand-ups and sit-downs. Start with `stand_ups`.

`body` finds them in a track with joints, `outline` in one without, and `thesis` has the published methods.
"""
