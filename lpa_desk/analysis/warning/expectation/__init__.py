"""What the bench expects of a count. It learns from earlier census days; the experiment's set never changes by it.

`cases` holds the steps, `guesses` makes several guesses at each count, `weights` come from their recent errors,
and a `lesson` adds the bands. `learning` reads a lab for one day's lesson, or replays them all. `questions` sets typed
counts against it.
"""
