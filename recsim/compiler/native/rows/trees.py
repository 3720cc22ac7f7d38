"""Binary trees of minimums and of sums. Node 1 is the root, and the children of node i are 2i and 2i + 1.

In a tree that is searched, each node holds its minimum as a key, an integer that sorts as the number does, and the
first row that has it. Choosing between integers needs no branch.
"""

from __future__ import annotations

from collections.abc import Callable

from recsim.compiler.native.ir import BIT, DOUBLE, INT, Value, Variable

EMPTY = 2**63 - 1  # above every number


def leaves(rows: int) -> int:
    return 1 << max(rows - 1, 1).bit_length()


def ordered(bits: Value) -> Value:
    """From a number's bits to its key, and back."""
    return bits ^ (bits.code.emit(INT, f"ashr {bits}, 63") >> 1)


def least(a: Value, b: Value) -> Value:
    return a.code.intrinsic("smin", a, b)


def put(tree: Value, leaf: Value, values: list[Value], joins: list[Callable[[Value, Value], Value]]) -> list[Value]:
    """Each node holds several numbers, which are joined each in its own way. Returns the root's."""
    node, held = Variable(leaf), list(map(Variable, values))
    with tree.code.repeat(lambda: node.get() > 1):
        own, other = (tree.offset(place * len(values)) for place in (node.get(), node.get() ^ 1))
        for i, (value, join) in enumerate(zip(held, joins, strict=True)):
            own.offset(i).store(value.get())
            value.set(join(value.get(), other.offset(i).load(value.kind)))
        node.set(node.get() >> 1)
    return [value.get() for value in held]


def in_order(tree: Value, leaf: Value, stride: int) -> Value:
    """The sum of the leaves from left to right. Any one leaf's place tells how many there are."""
    code = tree.code
    size = 1 << (63 - code.intrinsic("ctlz", leaf, code.constant(BIT, True)))
    total = Variable(code.constant(DOUBLE, 0.0))
    with code.count(size) as i:
        total.set(total.get() + tree.offset((size + i) * stride).load(DOUBLE))
    return total.get()


def put_with_row(tree: Value, leaf: Value, key: Value, row: Value) -> Value:
    code, place, held, first = tree.code, Variable(leaf), Variable(key), Variable(row)

    def store() -> None:
        node = tree.offset(place.get() << 1)
        node.store(held.get())
        node.offset(1).store(first.get())

    with code.repeat(lambda: place.get() > 1):
        store()
        other = tree.offset((place.get() << 1) ^ 2)
        its_key, its_row = other.load(INT), other.offset(1).load(INT)
        wins = its_key - (place.get() & 1) < held.get()  # of two equals, the left one
        first.set(code.emit(INT, f"select {wins}, {its_row}, {first.get()}, !unpredictable !{{}}"))
        held.set(code.emit(INT, f"select {wins}, {its_key}, {held.get()}, !unpredictable !{{}}"))
        place.set(place.get() >> 1)
    store()
    return held.get()


def _key(tree: Value, node: Value) -> Value:
    return tree.offset(node << 1).load(INT)


def lowest_row(tree: Value) -> Value:
    return tree.offset(3).load(INT)


def _right_of(node: Value) -> Value:
    """The largest subtree that starts just after this one, or the root at the end."""
    return (node + 1) >> node.code.intrinsic("cttz", node + 1, node.code.constant(BIT, True))


def _first_under(tree: Value, size: Value, top: Value, limit: Value) -> Value:
    """There is such a row. Where the minimum is the limit itself, its row is known."""
    node = Variable(top)
    with tree.code.loop(lambda: (node.get() < size) & _key(tree, node.get()).ne(limit)):
        left = node.get() << 1
        node.set(left + (_key(tree, left) > limit).convert("zext", INT))
    return tree.offset((node.get() << 1) + 1).load(INT)


def first(tree: Value, size: Value, limit: Value) -> Value:
    """The first row at or below the limit, or -1."""
    code = tree.code
    row, root = Variable(code.integer(-1)), code.integer(1)
    with code.when(_key(tree, root) <= limit):
        row.set(_first_under(tree, size, root, limit))
    return row.get()


def following(tree: Value, size: Value, limit: Value, after: Value) -> Value:
    code = tree.code
    node, row = Variable(_right_of(size + after)), Variable(code.integer(-1))
    with code.loop(lambda: (node.get() > 1) & (_key(tree, node.get()) > limit)):
        node.set(_right_of(node.get()))
    with code.when(node.get() > 1):
        row.set(_first_under(tree, size, node.get(), limit))
    return row.get()


def gather(tree: Value, size: Value, limit: Value, rows: Value) -> Value:
    """Lists all the rows at or below the limit, of which there is one at least, and counts them."""
    code = tree.code
    lowest = lowest_row(tree)
    rows.store(lowest)
    node, second, count = Variable(size + lowest), Variable(code.integer(EMPTY)), Variable(code.integer(1))
    with code.loop(lambda: node.get() > 1):
        second.set(least(second.get(), _key(tree, node.get() ^ 1)))
        node.set(node.get() >> 1)
    with code.when(second.get() <= limit):
        row = Variable(first(tree, size, limit))
        count.set(0)
        with code.loop(lambda: row.get() >= 0):
            rows.offset(count.get()).store(row.get())
            count.set(count.get() + 1)
            row.set(following(tree, size, limit, row.get()))
    return count.get()


def count_below(numbers: Value, size: Value, limit: Value) -> Value:
    """How many keys of a sorted list are below the limit."""
    low, high = Variable(size.like(0)), Variable(size)
    with numbers.code.loop(lambda: low.get() < high.get()):
        middle = (low.get() + high.get()) >> 1
        is_below = numbers.offset(middle).load(INT) < limit
        low.set(is_below.choose(middle + 1, low.get()))
        high.set(is_below.choose(high.get(), middle))
    return low.get()
