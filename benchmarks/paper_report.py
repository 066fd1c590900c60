"""The tables and the figure of one series of benchmarks/paper.py."""

from math import nan
from statistics import mean, median

from matplotlib.figure import Figure

from benchmarks.paper_methods import DECOMPOSITION, DIRECT, METHODS, PAPER
from benchmarks.tables import print_table

SIZED = (PAPER, DIRECT, DECOMPOSITION)
MARKERS = "XsDo^vP"


class Series:
    """Rows by size and method. A gap is to the best plan of any method on the same instance."""

    def __init__(self, rows):
        self.rows = rows
        self.values = sorted({row["value"] for row in rows})

    def runs(self, value, method=None):
        return [r for r in self.rows if r["value"] == value and method in (None, r["method"])]

    def answers(self, value, method=None):
        return [row for row in self.runs(value, method) if row["cost"] is not None]

    def gap(self, value, method):
        gaps = [
            row["cost"] / min(r["cost"] for r in self.answers(value) if r["seed"] == row["seed"])
            for row in self.answers(value, method)
        ]
        return mean(gaps) - 1 if gaps else None

    def time(self, value, method):
        times = [row["time_to_best"] for row in self.answers(value, method)]
        return median(times) if times else None

    def is_timed(self, value, method):
        return all(row["timed"] for row in self.answers(value, method))

    def size(self, value, method, name):
        """Return a size on the first instance."""
        return next((row[name] for row in self.runs(value, method) if row["seed"] == 0), None)

    def proved(self, value):
        proofs = {row["seed"] for row in self.runs(value) if row["status"] == "optimal"}
        return f"{len(proofs)}/{len({row['seed'] for row in self.runs(value)})}"


def print_tables(rows, label):
    series = Series(rows)

    def gap(value, method):
        runs, answers = len(series.runs(value, method)), len(series.answers(value, method))
        if not answers:
            return "/".join(sorted(set(map(_failure, series.runs(value, method))))) or "-"
        return f"{series.gap(value, method):.1%}" + f" ({answers}/{runs})" * (answers < runs)

    def time(value, method):
        seconds = series.time(value, method)
        mark = "" if series.is_timed(value, method) else "≤ "
        return "-" if seconds is None else f"{mark}{seconds:.2f}"

    def sizes(value):
        yield _count(series.size(value, None, "equation_33"))
        for method in SIZED:
            bits, couplings = (series.size(value, method, name) for name in ("bits", "couplings"))
            missing = "refused" if series.runs(value, method) else "-"
            yield f"{_count(bits)} / {_count(couplings)}" if bits else missing
        yield str(series.size(value, DECOMPOSITION, "subproblem_bits"))

    def table(title, headers, cells):
        print(f"{title}:\n")
        print_table([label, *headers], [[value, *cells(value)] for value in series.values])

    table(
        "Mean gap",
        [*METHODS, "proved"],
        lambda value: [*(gap(value, method) for method in METHODS), series.proved(value)],
    )
    table("Median seconds to the best plan", METHODS, lambda v: [time(v, m) for m in METHODS])
    table("Bits / couplings", ["equation 33 (bits)", *SIZED, "its largest subproblem"], sizes)


def _failure(row):
    if "max_couplings" in row.get("note", ""):
        return "refused"
    return "none" if row["status"] == "no answer" else row["status"]


def _count(number):
    return f"{number:,}" if number < 10**9 else f"{number:.1e}"


def figure(rows, label):
    series = Series(rows)
    canvas = Figure(figsize=(11, 7.2), layout="constrained")
    (gaps, times), (bits, couplings) = canvas.subplots(2, 2)

    def draw(axes, method, heights):
        number = METHODS.index(method)
        heights = [nan if height is None else height for height in heights]
        style = {"color": f"C{number}", "marker": MARKERS[number], "fillstyle": "none"}
        axes.plot(series.values, heights, label=method, **style)

    for method in METHODS:
        shares = [series.gap(value, method) for value in series.values]
        draw(gaps, method, [share and 100 * share for share in shares])
        timed = [
            series.time(v, method) if series.is_timed(v, method) else None for v in series.values
        ]
        draw(times, method, timed)
    for method in SIZED:
        for axes, name in ((bits, "bits"), (couplings, "couplings")):
            draw(axes, method, [series.size(value, method, name) for value in series.values])
    counts = [float(series.size(value, None, "equation_33")) for value in series.values]
    bits.plot(series.values, counts, ":", color="black", label="equation 33")

    gaps.set_yscale("symlog", linthresh=1)
    top = max(gaps.dataLim.y1, 2) * 1.3
    gaps.set_yticks([0, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500])
    gaps.set(title="Mean gap, % (no mark: no plan)", ylim=(-0.1, top))
    times.set(title="Median seconds to the best plan", yscale="log")
    bits.set(title="Bits", yscale="log")
    bits.set_ylim(10, min(2 * max(counts), 1e6))
    couplings.set(title="Couplings", yscale="log")
    for axes in (gaps, times):
        axes.yaxis.set_major_formatter("{x:g}")
    for axes in canvas.axes:
        if series.values[-1] > 10 * series.values[0]:
            axes.set_xscale("log")
        axes.set_xticks(series.values, map(str, series.values))
        axes.set_xlim(0.9 * series.values[0], 1.06 * series.values[-1])
        axes.set_xticks([], minor=True)
        axes.set_xlabel(label)
        axes.grid(alpha=0.3)
    canvas.legend(handles=[*gaps.lines, bits.lines[-1]], loc="outside lower center", ncols=4)
    return canvas
