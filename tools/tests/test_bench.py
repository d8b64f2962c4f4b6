"""The benchmark's referee, journal and statistics, with solvers whose behaviour is scripted."""

import sys
import tempfile
import unittest
from pathlib import Path
from typing import ClassVar

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "bench"))

from harness import results
from harness.campaign import Protocol, Run
from harness.comparison import Comparison, mean_ratio
from harness.problems import Problem
from harness.results import COLUMNS, Journal, Row
from harness.solvers import Program
from harness.tools import NATIVE, BenchError
from harness.workshop import Workshop

SCRIPTED_SOLVER = r"""
#include <stdlib.h>
#include <string.h>
#include "meter.h"

int main(int argc, char **argv) {
    const char *script = argv[argc - 1];
    const double minimizer[] = {1, 1};
    double g[2];
    meter_open(argc - 1, argv + 1, strcmp(script, "peer") == 0);
    meter_begin();
    meter_value_gradient(meter_start(), g);
    if (strcmp(script, "lie") == 0) meter_end(meter_start(), "converged", "");
    if (strcmp(script, "crash") == 0) abort();
    for (volatile int spinning = strcmp(script, "spin") == 0; spinning;) {}
    meter_gradient(minimizer, g);
    meter_value(minimizer);
    meter_end(minimizer, strcmp(script, "solve") == 0 ? "converged" : "stalled", "two\nlines");
}
"""


class Referee(unittest.TestCase):
    workshop: ClassVar[Workshop]
    program: ClassVar[Path]

    @classmethod
    def setUpClass(cls) -> None:
        folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        source = folder / "scripted.c"
        source.write_text(SCRIPTED_SOLVER)
        cls.workshop = Workshop(folder, None)
        cls.program = cls.workshop.compile([str(source), "meter.c"], [f"-I{NATIVE}"])

    def run_script(self, script: str, seed: int = 0, problem: str = "ROSENBROCK") -> Row:
        solver = Program(script, self.program, (script,))
        return Run(Problem("own", problem, 2), solver, seed, Protocol(time_limit=0.2)).execute(self.workshop)

    def test_a_solve_is_counted_and_the_referees_own_evaluations_are_not(self) -> None:
        row = self.run_script("solve")
        columns = "status", "f_evaluations", "g_evaluations", "f", "message"
        self.assertEqual([row[column] for column in columns], ["converged", "2", "2", "0", "two lines"])

    def test_a_peer_is_stopped_at_its_first_good_gradient(self) -> None:
        row = self.run_script("peer")
        self.assertEqual((row["status"], row["f_evaluations"]), ("converged", "1"))

    def test_nothing_else_counts_as_solved(self) -> None:
        statuses = {"lie": "false_success", "stall": "stalled", "crash": "crashed", "spin": "time_limit"}
        self.assertEqual({script: self.run_script(script)["status"] for script in statuses}, statuses)

    def test_a_seed_fixes_the_start(self) -> None:
        standard, first, again, second = (self.run_script("solve", seed)["start_f"] for seed in (0, 1, 1, 2))
        self.assertAlmostEqual(float(standard), 12.1)
        self.assertEqual(first, again)
        self.assertEqual(len({standard, first, second}), 3)

    def test_a_fault_of_the_set_up_is_not_blamed_on_the_solver(self) -> None:
        with self.assertRaisesRegex(BenchError, "no problem is called NOTHING"):
            self.run_script("solve", problem="NOTHING")


def row_of(solver: str, problem: str, evaluations: int | None, n: int = 2) -> Row:
    status = "stalled" if evaluations is None else "converged"
    known = {"solver": solver, "problem": problem, "n": str(n), "seed": "0", "status": status}
    return dict.fromkeys(COLUMNS, "") | known | {"f_evaluations": str(evaluations or 0)}


class Records(unittest.TestCase):
    def test_a_line_that_a_kill_cut_short_is_dropped_on_resuming(self) -> None:
        path = Path(self.enterContext(tempfile.TemporaryDirectory()), "runs.csv")
        rows = [row_of("a,memory=3", "P", 5), row_of("a,memory=3", "Q", 6)]
        Journal(path).add(rows[0])
        with path.open("a") as file:
            file.write('own,Q,2,0,"a,mem')
        Journal(path).add(rows[1])
        self.assertEqual(results.read(path), rows)

    def test_another_file_is_refused_and_left_alone(self) -> None:
        path = Path(self.enterContext(tempfile.TemporaryDirectory()), "runs.csv")
        path.write_text("name,age\nunfinished")
        with self.assertRaisesRegex(BenchError, "columns differ"):
            Journal(path)
        self.assertEqual(path.read_text(), "name,age\nunfinished")

    def test_ratios_cover_what_both_solve_and_shares_cover_everything(self) -> None:
        counts = {"P": (2, 0), "Q": (32, 4), "R": (None, 7), "S": (None, None), "T": (3, None)}
        comparison = Comparison(
            row_of(solver, problem, count, n=1000 if problem == "Q" else 2)
            for problem, pair in counts.items()
            for solver, count in zip("ab", pair, strict=True)
        )
        self.assertAlmostEqual(mean_ratio(comparison.ratios("a", "b", "f_evaluations")) or 0, 4)
        self.assertEqual(comparison.ratios("a", "b", "f_evaluations", "large"), {("Q", "0"): 8})
        shares = [comparison.best_share([*group], ["a", "b"], "f_evaluations") for group in ("a", "b", "ab")]
        self.assertEqual(shares, [0.2, 0.6, 0.8])
