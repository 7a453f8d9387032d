"""What the bench expects of a count. It learns from earlier census days; the experiment's set never changes by it.

`cases` holds the steps, `guesses` makes several guesses at each count, and a `lesson` weighs those by their recent
errors. `learning` reads a lab for one day's lesson, or replays them all. `questions` sets typed counts against it.
"""
