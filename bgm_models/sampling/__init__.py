"""The loop of `sample`.

A `Run` goes on in *rounds*, and checks after each whether it has settled. A round is made of *legs*
of a second or so, in which every `Chain` takes the same number of *steps*; between two legs the
draws are stored, the progress is shown and a checkpoint may be written. Rounds are counted in steps
and in work, and only legs by the clock, so the draws do not depend on the machine's speed.
"""
