"""From scenario files to objects. Start at `loading`, which runs the stages `find`, `merge`, `validate` and `build`.

The stages rest on `kinds` (the keys of each kind of plant, noise and controller, and what they build), `plans` (built
controllers, ready to be made for a run) and `tables` (typed values that remember where they were typed).
`cases`, `snapshot` and `protections` work on the finished `Scenario`.
"""
