"""A forecast ensemble, which says what to expect of a count so that the bench can question a slip.

Several `members` each forecast the count, `weights` blends them by their recent errors, and `ensemble` adds a band.
It is trained afresh from the earlier census days, stores nothing, and never changes the experiment's parameter set.
All of it works on the square roots of counts, whose noise depends little on their size.
"""
