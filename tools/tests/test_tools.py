"""The manual's checker finds each kind of fault, and the history plot shows what the file holds."""

import tempfile
import unittest
from pathlib import Path

import check_docs
import numpy
import plot_history


class InScratchDirectory(unittest.TestCase):
    def setUp(self) -> None:
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.root = Path(directory.name).resolve()

    def write(self, name: str, text: str) -> Path:
        path = self.root / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path


class CheckDocs(InScratchDirectory):
    def faults(self, readme: str) -> str:
        self.write("examples/a.c", "{\n    one;\n    two;\n    three;\n}\n")
        self.write("docs/page.md", "# The `f` value\n```sh\n# comment\n```\n[back](../README.md)\n")
        self.write("README.md", readme)
        return "\n".join(check_docs.check(self.root))

    def block_faults(self, code: str, name: str = "examples/a.c", gap: str = "") -> str:
        return self.faults(f"Text.\n<!-- example: {name} -->\n{gap}```c\n{code}```\n")

    def test_accepts_a_whole_file_or_a_part(self) -> None:
        for code in "{\n    one;\n    two;\n    three;\n}\n", "    two;\n", "one;\ntwo;\n":
            self.assertEqual(self.block_faults(code), "")

    def test_refuses_other_code(self) -> None:
        for code in "one;\nthree;\n", "on\n", "":
            self.assertEqual(self.block_faults(code), "README.md:2: the block is not a part of examples/a.c")

    def test_refuses_a_bad_marker(self) -> None:
        self.assertIn("not a file under examples/", self.block_faults("one;\n", name="examples/b.c"))
        self.assertIn("not a file under examples/", self.block_faults("Text.\n", name="README.md"))
        self.assertIn("no fenced block", self.block_faults("one;\n", gap="More text.\n"))

    def test_follows_links(self) -> None:
        self.assertEqual(self.faults("[a](docs/page.md#the-f-value) [b](examples) `x[i](j)`"), "")
        self.assertEqual(self.faults("\n[a](docs/gone.md)"), "README.md:2: there is no docs/gone.md")
        self.assertIn("no heading #comment", self.faults("[a](docs/page.md#comment)"))


class PlotHistory(InScratchDirectory):
    def read(self, rows: str, against: str = "iteration") -> plot_history.History:
        path = self.write("history.csv", "iteration,f,gradient_norm\n" + rows)
        return plot_history.read_history(path, [against, "f", "gradient_norm"])

    def test_draws_the_finished_lines(self) -> None:
        figure = plot_history.plot({"run": self.read("0,2,1e1\n1,-3,1e-6\n2,-3.")}, "iteration")
        drawn = [
            (axes.get_yscale(), numpy.asarray(axes.lines[0].get_xydata()).tolist()) for axes in figure.axes
        ]
        self.assertEqual(drawn, [("linear", [[0, 2], [1, -3]]), ("log", [[0, 10], [1, 1e-6]])])

    def test_names_what_is_wrong(self) -> None:
        self.assertRaisesRegex(ValueError, "no column seconds", self.read, "0,2,1\n", "seconds")
        self.assertRaisesRegex(ValueError, "line 3 has no number for f", self.read, "0,2,1\n1\n")
        self.assertRaisesRegex(ValueError, "no iterations", self.read, "")
