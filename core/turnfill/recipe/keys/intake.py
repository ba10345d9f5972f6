"""How the service takes a folder's exports in."""

from turnfill.recipe.keys.key import KeyTable


class IntakeKeys(KeyTable):
    pass
