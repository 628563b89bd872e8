"""The compiled parts of the update of a Markov random field."""
