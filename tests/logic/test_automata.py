import re

import numpy as np
import pytest
from random_formulas import NAMES, accepted_formula, any_formula, in_spots_words, tree_of

from bddsynth.logic.automata import FAILS, automaton
from bddsynth.logic.formulas import FormulaError
from bddsynth.logic.meaning import Word, holds


def accepts(found, word):
    """Round the loop so often that the automaton is in a cycle, and then once more as often."""
    letters = sum(holds(own, word).astype(int) << k for k, own in enumerate(found.labels))
    letters = np.broadcast_to(letters, word.length).tolist()
    turns = len(found.following) + 1
    state, seen = 0, []
    for letter in letters + letters[word.loop :] * 2 * turns:
        seen.append(int(found.priorities[state, letter]))
        if seen[-1] == FAILS or (seen[-1] == 0 and found.shape == "reach"):
            return seen[-1] == 0
        state = found.following[state, letter]
    always = all(holds(own.args[1], word).all() for own in found.invariants)
    return always and min(seen[-turns * (word.length - word.loop) :]) % 2 == 0


def random_word(random):
    length = int(random.integers(1, 9))
    regions = {name: random.random(length) < random.choice([0.1, 0.5, 0.9]) for name in NAMES}
    return Word(regions, length, int(random.integers(length)))


@pytest.mark.parametrize("batch", range(4))
def test_automata_and_meaning_agree_with_spot(batch):
    spot, random, verdicts = pytest.importorskip("spot"), np.random.default_rng(batch), set()
    for seed in range(50 * batch, 50 * batch + 50):
        text, found = accepted_formula(seed)
        theirs = spot.translate(in_spots_words(tree_of(text)), "low")
        for word in (random_word(random) for _ in range(25)):
            letters = [
                " & ".join("!" * (not word.regions[name][k]) + name for name in NAMES)
                for k in range(word.length)
            ]
            lasso = [*letters[: word.loop], f"cycle{{{'; '.join(letters[word.loop :])}}}"]
            truth = theirs.intersects(spot.parse_word("; ".join(lasso)).as_automaton())
            assert accepts(found, word) == holds(tree_of(text), word)[0] == truth, (text, lasso)
            verdicts.add(truth)
    assert verdicts == {True, False}


def test_what_spot_calls_recurrence_or_persistence_is_accepted():
    """Spot drops parts such as `b -> b` first, so each region may come only once."""
    spot, random, count = pytest.importorskip("spot"), np.random.default_rng(0), 0
    for text in (any_formula(random, 3) for _ in range(400)):
        theirs = spot.formula(in_spots_words(tree_of(text)))
        is_whole = len(spot.atomic_prop_collect(theirs)) == len(re.findall(r"\b[abc]\b", text))
        if is_whole and (theirs.is_syntactic_recurrence() or theirs.is_syntactic_persistence()):
            count += len(automaton(tree_of(text)).following) > 0
    assert count > 100


@pytest.mark.parametrize(
    ("text", "shape", "states"),
    [
        ("F a", "reach", 1),
        ("F (a and F b)", "reach", 2),
        ("F a and F b and F c", "reach", 7),
        ("F a and F b and not a U c", "reach", 5),
        ("F[0, 500] a", "reach", 501),
        ("G not c and F[0, 3] a", "then", 5),
        ("GF a & GF b & GF c", "patrol", 3),
        ("G (a -> F b)", "patrol", 2),
        ("G (a -> F[0, 30] b)", "stay", 31),
        ("G not a", "stay", 1),
        ("F G a", "settles", 1),
        ("F b and F G a", "settles", 2),
        ("G F a -> G F b", "mixed", 1),
    ],
)
def test_everyday_formulas_get_small_automata(text, shape, states):
    found = automaton(tree_of(text))
    assert (found.shape, len(found.following)) == (shape, states)


def test_how_operators_bind():
    assert tree_of("not a U G b and c or a -> b -> c") == tree_of(
        "((((!a) U (G b)) & c) | a) -> (b -> c)"
    )


def test_what_is_known_of_a_word_that_goes_on():
    word = Word({"a": np.array([0, 1, 0], dtype=bool)}, 3)
    for text, sure, hopeful in (
        ("F a", 1, 1),
        ("G F a", 0, 1),
        ("G not a", 0, 0),
        ("X X X a", 0, 1),
    ):
        assert [holds(tree_of(text), word, hopeful=own)[0] for own in (False, True)] == [
            sure,
            hopeful,
        ]


@pytest.mark.parametrize(
    ("text", "words", "at"),
    [
        ("G (a -> F b", "expected '\\)'", 11),
        ("G a b", "unexpected 'b'", 4),
        ("F d", "unknown region 'd'", 2),
        ("a and", "expected a region, but found the end", 5),
        ("F[3, 1] a", "must rise", 1),
        ("F[0.2, 0.8] a", "no sampling instant", 1),
        ("F[3] a", "two times", 1),
        ("(" * 60 + "a", "nested more than 50", 51),
        (
            "a and G (b -> F (c and G a and G F b))",
            "'F \\(c and G a and G F b\\)' is neither",
            None,
        ),
        ("G (a -> F[20, 20] b)", "too large", None),
        ("F[0, 100000] a", "too large", None),
    ],
)
def test_refusals(text, words, at):
    with pytest.raises(FormulaError, match=words) as error:
        automaton(tree_of(text))
    assert error.value.at == at
