"""The bench as a state machine, without Qt. The window, the commands and the printed sheet all ask it.

`worklist` says which bottles are due, and `states` what one bottle is waiting for. `machine.Bench` moves a bottle on,
and `scripted` adapts it for the commands. `notices` has the sentences, and `drafts` the half-typed counts.
"""
