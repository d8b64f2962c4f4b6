"""The statistics of a set of runs: solved counts, ratios and performance profiles."""

from collections.abc import Iterable, Sequence
from statistics import geometric_mean

from .problems import size_class
from .results import Row, solved

# A problem's name and the seed of its starting point.
Instance = tuple[str, str]


def cost(row: Row, column: str) -> float | None:
    """What a solved run spent. A count is taken as at least 1, and a time as at least a microsecond."""
    if not solved(row) or not row[column]:
        return None
    return max(float(row[column]), 1e-6 if column == "seconds" else 1.0)


def mean_ratio(ratios: dict[Instance, float]) -> float | None:
    return geometric_mean(ratios.values()) if ratios else None


class Comparison:
    """Where a solver ran an instance more than once, the last run counts."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self.runs: dict[str, dict[Instance, Row]] = {}
        self.sizes: dict[Instance, str] = {}
        for row in rows:
            instance = row["problem"], row["seed"]
            self.runs.setdefault(row["solver"], {})[instance] = row
            self.sizes[instance] = size_class(int(row["n"]))

    def instances(self, size: str = "all") -> list[Instance]:
        return [instance for instance, its_size in self.sizes.items() if size in ("all", its_size)]

    def solved_by(self, solver: str, size: str = "all") -> list[Instance]:
        runs = self.runs[solver]
        return [instance for instance in self.instances(size) if instance in runs and solved(runs[instance])]

    def costs(self, solver: str, column: str, size: str = "all") -> dict[Instance, float]:
        spent = {
            instance: cost(self.runs[solver][instance], column) for instance in self.solved_by(solver, size)
        }
        return {instance: amount for instance, amount in spent.items() if amount is not None}

    def ratios(self, solver: str, baseline: str, column: str, size: str = "all") -> dict[Instance, float]:
        """The solver's cost over the baseline's, on the instances that both solve."""
        own, other = self.costs(solver, column, size), self.costs(baseline, column, size)
        return {instance: own[instance] / other[instance] for instance in own if instance in other}

    def ratios_to_best(
        self, solver: str, field: Sequence[str], column: str, size: str = "all"
    ) -> dict[Instance, float]:
        """Dolan and Moré's performance ratios, on the instances that the solver solves."""
        rivals = [self.costs(rival, column, size) for rival in (solver, *field)]
        return {
            instance: amount / min(rival[instance] for rival in rivals if instance in rival)
            for instance, amount in rivals[0].items()
        }

    def best_share(self, group: Sequence[str], field: Sequence[str], column: str) -> float:
        """The share of all instances on which no solver of the field beats the best of the group."""
        wins = {
            instance
            for solver in group
            for instance, ratio in self.ratios_to_best(solver, field, column).items()
            if ratio == 1
        }
        return len(wins) / len(self.sizes)
