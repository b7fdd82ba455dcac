"""Decides what each column of a table, or field of a JSON record, is there for.

What a column holds decides, and its name where that cannot. A record on a topic is a table of one
row, so there the names decide nearly everything.
"""
