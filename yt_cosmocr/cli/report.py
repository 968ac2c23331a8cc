"""The text that ``yt-cosmocr info`` prints."""

from collections.abc import Iterator

from yt_cosmocr.driver.resume import periodic_along_xyz
from yt_cosmocr.errors import StoreError
from yt_cosmocr.evolution import budget
from yt_cosmocr.gas import cadence
from yt_cosmocr.physics.constants import MYR
from yt_cosmocr.run import Run, results_of
from yt_cosmocr.settings.comparison import flattened
from yt_cosmocr.store.result import FORMAT_VERSION

_GAINS = ("initial", "injected", "reaccelerated", "produced", "source", "fermi_ii", "adiabatic")
_LAST = ("left_grid", "left_box", "gas_change", "rebinning", budget.PRESENT, budget.CAPPED)


def _budget(name: str, entries: dict[str, list[float]]) -> Iterator[str]:
    yield f"\nBudget of {name}s{'':{max(22 - len(name), 1)}}number    energy (erg)"
    for entry in (*_GAINS, *(e for e in entries if e not in _GAINS + _LAST), *_LAST):
        if entry in entries:
            note = "   withheld by max_efficiency; not in the sum" if entry == budget.CAPPED else ""
            number, energy = entries[entry]
            yield f"  {entry:24} {number:12.4e}   {energy:13.4e}{note}"
    yield "  {:24} {:12.1e}   {:13.1e}".format("closes to", *budget.imbalance(entries))


def _cadence(run: Run) -> Iterator[str]:
    yield "\nCadence: cells crossed, as mean (and most)"
    yield f"  {'up to':26} {'by gas':>13} {'by shocks':>13}  flux correction  misplaced mass"
    for row in run.cadence:
        gas, shocks = (
            f"{row[key]:.2f} ({row[key + '_max']:.1f})" for key in ("gas_cells", "front_cells")
        )
        flag = "  too sparse" if cadence.too_sparse(row) else ""
        fractions = f"{row['flux_correction']:15.1%}  {row['misplaced_mass']:14.1%}"
        yield f"  {row['end']:26} {gas:>13} {shocks:>13}  {fractions}{flag}"


def describe_run(run: Run) -> Iterator[str]:
    """Yield the report's lines. Raises StoreError, naming them all, if results are damaged."""
    results = results_of(run)
    damage = []
    for result in results:
        try:
            result.verify()
        except StoreError as error:
            damage.append(str(error))
    if damage:
        raise StoreError("\n".join(damage))
    first = results[0].record
    last = results[-1].record
    yield f"Run in {run.path}, format {FORMAT_VERSION}"
    yield "Made with " + ", ".join(
        f"{name} {version}" for name, version in last["versions"].items()
    )
    yield f"{len(results)} of {last['snapshots']} snapshots done, {len(run)} stored"
    for word, record in (("from", first), ("to", last)):
        snapshot = record["snapshot"]
        when = f"{snapshot['time'] / MYR:.6g} Myr, z = {round(snapshot['redshift'], 4) + 0.0}"
        yield f"  {word:4} {snapshot['name']} at {when}"
    yield "\nSettings"
    yield from (f"  {line}" for line in flattened(last["settings"]))
    yield f"  periodic = {periodic_along_xyz(results[-1].domain)}"
    for name in last["settings"]["species"]:
        yield from _budget(name, last["budget"][name])
    yield from _cadence(run)
