#!/usr/bin/env python3
"""Plots f and the gradient norm from the CSV files that the option history_file writes. Needs matplotlib."""

import argparse
import csv
import sys
from pathlib import Path

try:
    from matplotlib.figure import Figure
except ImportError:
    sys.exit("plot_history.py needs matplotlib: pip install matplotlib")

History = dict[str, list[float]]


def read_history(path: Path, columns: list[str]) -> History:
    lines = path.read_text(encoding="utf-8").splitlines(keepends=True)
    # A run that is still going, or was killed, may have written a part of its last line.
    rows = csv.DictReader(line for line in lines if line.endswith("\n"))
    history: History = {column: [] for column in columns}
    for column in history:
        if column not in (rows.fieldnames or []):
            raise ValueError(f"there is no column {column} among: {', '.join(rows.fieldnames or [])}")
    for row in rows:
        for column, values in history.items():
            try:
                values.append(float(row[column]))
            except (TypeError, ValueError):
                raise ValueError(f"line {rows.line_num} has no number for {column}") from None
    if not history[columns[0]]:
        raise ValueError("it holds no iterations")
    return history


def plot(histories: dict[str, History], against: str) -> Figure:
    figure = Figure(figsize=(7, 6), layout="constrained")
    upper = figure.add_subplot(2, 1, 1)
    lower = figure.add_subplot(2, 1, 2, sharex=upper)
    for axes, column in (upper, "f"), (lower, "gradient_norm"):
        for name, history in histories.items():
            axes.plot(history[against], history[column], marker=".", label=name)
        values = [value for history in histories.values() for value in history[column]]
        if min(values) >= 0 and max(values) > 0:
            axes.set_yscale("log")
        axes.set_ylabel(column)
        axes.grid(alpha=0.3)
    lower.set_xlabel(against)
    upper.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="one history for each curve")
    parser.add_argument("--against", default="iteration", help="the column for the horizontal axis")
    parser.add_argument("-o", "--output", type=Path, default=Path("history.png"), help="PNG, SVG or PDF")
    arguments = parser.parse_args()

    histories = {}
    try:
        for path in arguments.files:
            histories[str(path)] = read_history(path, [arguments.against, "f", "gradient_norm"])
        path = arguments.output
        plot(histories, arguments.against).savefig(path)
    except (OSError, ValueError) as error:
        sys.exit(f"{path}: {error}")
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
