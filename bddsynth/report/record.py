"""What a signature is given for: which model, which version, and what `verify` found."""

from collections.abc import Iterator, Sequence

from .. import __version__
from ..model.problem import Model
from ..storage.stages import identity
from ..text import counted
from ..verification.checks import Check
from . import html


def record(model: Model, checks: Sequence[Check]) -> str:
    period = f"{model.sampling_time:.12g}" if "sampling_time" in model.document else "one step"
    facts = {
        "verify": _verdict(checks),
        "version": f"bddsynth {__version__}",
        "sampling time": f"{period}, in {'discrete' if model.discrete else 'continuous'} time",
        "model's SHA-256": identity(model),  # That of the model.toml in a run's folder.
    }
    return html.facts(facts.items(), kind="record")


def failures(checks: Sequence[Check]) -> Iterator[str]:
    yield '<p class="claim failed">This run fails verification. Nothing is proved of it.</p>'
    lines = (f"{c.subject}: {c.name}: {c.fault}" for c in checks if not c.passed)
    yield f"<ul>{''.join(html.tag('li', line) for line in lines)}</ul>"


def verification(checks: Sequence[Check]) -> Iterator[str]:
    yield "<h2>Verification</h2>"
    yield html.tag(
        "p",
        f"{_verdict(checks)}. They were made as this page was written, by code that shares no "
        "fixed point with the solvers. They check the proofs, not that the model fits the plant.",
    )
    subjects: dict[str, list[Check]] = {}
    for check in checks:
        subjects.setdefault(check.subject, []).append(check)
    rows = [
        html.row(
            [
                subject,
                ", ".join(c.name + " (on a sample)" * (not c.exhaustive) for c in own if c.passed),
                ", ".join(c.name for c in own if not c.passed) or "none",
            ]
        )
        for subject, own in subjects.items()
    ]
    yield html.table("All checks", ["subject", "passed", "failed"], rows, words=True)


def signature() -> Iterator[str]:
    yield "<h2>Approval</h2>"
    yield "<p>The equations and the assumptions above describe the plant.</p>"
    yield html.facts([("name", ""), ("date", ""), ("signature", "")], kind="signature")


def _verdict(checks: Sequence[Check]) -> str:
    failed, count = sum(not check.passed for check in checks), counted(len(checks), "check")
    return f"{failed} of {count} FAILED" if failed else f"All {count} passed"
