"""Loading, building and generating, in a process apart from the display.

In a thread they would share the interpreter's lock with it: drawing would slow the model and be
counted in its timings, and compiling a grammar would freeze the screen.
"""
