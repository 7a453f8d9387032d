"""Months at the bench, drawn from a seed, against bottles that are simulated apart from the app.

    arithmetic, bottles     the published sums, and what physically happens: they know nothing of the app
    ledger                  what the app has been told, and so what its record has to say
    reading, technician     one technician, who goes by the words on the screen or the sheet
    mishaps, days           what goes wrong, and the calendar that drives it all
    bench_hands             the technician's hands without Qt
    command_hands           the same hands on the commands
    window_hands            the same hands on the real window's keys
    two_laptops             the hands without Qt on a main file and a copy, which are merged now and then
    audit                   the checks after every action

A failure names its seed, and lists the last actions.
"""
