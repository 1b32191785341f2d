"""Names that must differ from one another."""

from collections.abc import Callable, Sequence


def make_distinct(
    names: Sequence[str], form: str, key: Callable[[str], str] = str.casefold
) -> list[str]:
    """Number the repeats of a name by a `form` such as "{}-{}". Others, and blanks, stay."""
    given, taken, distinct = set(map(key, names)), set(), []
    for name in names:
        new, number = name, 1
        while name and (key(new) in taken or (number > 1 and key(new) in given)):
            new = form.format(name, number := number + 1)
        taken.add(key(new))
        distinct.append(new)
    return distinct
