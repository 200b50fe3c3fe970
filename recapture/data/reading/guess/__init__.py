"""From cells and the user's options to a whole `Recipe`. Guessing changes no cell.

Most of a field sheet is about other things. So a rule here acts only on firm evidence: a whole known header, or a
sentence that names its column, **and** values that bear it out. A word inside another header, a title about something
else and a remark beside a catch change no number and stop nothing. docs/layouts.md has the rules.
"""
