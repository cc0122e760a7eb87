"""What a verdict shows must not depend on the hash seed."""

from nbsurvey import Design, Stage, check
from nbsurvey.algebra import named


def test_quantities_that_print_alike_keep_one_order():
    notation = Design(Stage()).notation()
    for pair in range(12):
        columns = [f"y{pair}a", f"y{pair}b"]
        one, another = (named("T", notation.elements.sum(notation.variable(x))) for x in columns)
        shown = repr(check.equal(one, 2 * another).counterexample)
        assert shown.index(columns[0]) < shown.index(columns[1])
