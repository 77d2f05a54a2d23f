"""Judges outcomes by their targets and by an earlier trial, and puts the verdict in words."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from trials.figures import Figure
from trials.runner import Outcome

#: dB. A change that costs less than this is within what a new seed of noise would do.
MOST_WORSE_DB = 2.0
_NAME_WIDTH = 52


class Scorer:
    def __init__(self, earlier: Iterable[Outcome] = ()) -> None:
        self._earlier = {
            (outcome.case, outcome.seed, figure.name): figure.value
            for outcome in earlier
            for figure in outcome.figures
        }

    def line(self, outcome: Outcome) -> str:
        parts = []
        for figure in outcome.figures:
            text = f"{figure.name} {_number(figure.value, figure)} {figure.unit}".rstrip()
            if figure.is_missed:
                text += f" MISSED ({_target([figure])})"
            if self._is_worse(outcome, figure):
                text += f" WORSE (was {_number(self._before(outcome, figure), figure)})"
            parts.append(text)
        parts += [f"MISSED: {outcome.error}"] * bool(outcome.error)
        parts += [f"skipped: {outcome.skipped}"] * bool(outcome.skipped)
        return f"{outcome.case} {outcome.seed}: {'; '.join(parts) or 'does not apply'}"

    def summary(self, outcomes: list[Outcome]) -> tuple[str, bool]:
        """A table of each figure's spread over the seeds, and whether all is well."""
        heads = ("least", "median", "most", *["was"] * bool(self._earlier))
        lines, failed = [" " * _NAME_WIDTH + "".join(f"{head:>8}" for head in heads)], []
        for case in dict.fromkeys(outcome.case for outcome in outcomes):
            runs = [outcome for outcome in outcomes if outcome.case == case]
            by_name = defaultdict(list)
            for outcome in runs:
                for figure in outcome.figures:
                    by_name[figure.name].append((outcome, figure))
            rows = [self._row(found) for found in by_name.values()]
            if errors := sum(bool(outcome.error) for outcome in runs):
                rows.append((f"  MISSED: {errors} of {len(runs)} were refused or raised", False))
            lines += [case, *(text for text, _ in rows)]
            failed += [case] * (not all(is_well for _, is_well in rows))
        lines.append(f"\nMissed or worse: {', '.join(failed)}." if failed else "\nNothing missed.")
        return "\n".join(lines), not failed

    def _row(self, found: list[tuple[Outcome, Figure]]) -> tuple[str, bool]:
        figures = [figure for _, figure in found]
        first, values = figures[0], [figure.value for figure in figures]
        spread = [np.min(values), np.median(values), np.max(values)]
        if self._earlier:
            before = [value for each in found if not np.isnan(value := self._before(*each))]
            spread.append(np.median(before) if before else np.nan)
        text = f"  {first.name}{f', {first.unit}' * bool(first.unit)}".ljust(_NAME_WIDTH)
        text += "".join(f"{_number(value, first):>8}" for value in spread) + f"  {_target(figures)}"
        missed = sum(figure.is_missed for figure in figures)
        worse = sum(self._is_worse(*each) for each in found)
        is_met = missed <= first.tolerated * len(figures)
        if missed:
            text += f"  {'tolerated' if is_met else 'MISSED'} in {missed} of {len(figures)}"
        if worse:
            text += f"  WORSE in {worse} of {len(figures)}"
        return text.rstrip(), is_met and not worse

    def _before(self, outcome: Outcome, figure: Figure) -> float:
        return self._earlier.get((outcome.case, outcome.seed, figure.name), np.nan)

    def _is_worse(self, outcome: Outcome, figure: Figure) -> bool:
        before = self._before(outcome, figure)
        is_comparable = figure.unit == "dB" and not np.isnan(before)
        return is_comparable and figure.shortfall(before) > MOST_WORSE_DB


def _number(value: float, figure: Figure) -> str:
    return f"{value:z.1f}" if figure.unit == "dB" or abs(value) >= 100 else f"{value:z.3g}"


def _target(figures: list[Figure]) -> str:
    """Some targets follow each duct's own limit, and so have a range."""
    targets = sorted(figure.target for figure in figures if figure.target is not None)
    if not targets:
        return ""
    ends = dict.fromkeys(f"{round(each, 2):zg}" for each in (targets[0], targets[-1]))
    return f"at {'least' if figures[0].higher_is_better else 'most'} {' to '.join(ends)}"
