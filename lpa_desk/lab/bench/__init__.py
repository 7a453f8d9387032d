"""The bench as a state machine, without Qt. The window, the commands and the printed sheet all ask it.

`states` says what a bottle is waiting for, `machine` moves it on, and `notices` words what is unusual about it.
"""
