"""Users' tables of points, read as people save them. What is ambiguous is refused, never guessed."""

from .columns import table_points as table_points
