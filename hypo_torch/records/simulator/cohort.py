"""A simulated cohort on disk, as WFDB records."""

from pathlib import Path

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.files import atomic, write_atomically
from hypo_torch.records.simulator.outcomes import OUTCOMES
from hypo_torch.records.simulator.patient import SimulatedPatient, simulate_patient
from hypo_torch.records.simulator.physiology import Physiology

MISSING_IN_FORMAT_16 = -32768


def simulate_cohort(
    folder: Path, patients: int = 24, hours: float = 6, seed: int = 0, outcome: str = "ahe"
) -> None:
    """Write the records ``sim000``, ``sim001``, ... with channels II (mV) and ABP (mmHg) at 125 Hz.

    ``outcome`` names the task that the cohort is for. The truth goes to ``.truth/<record>.parquet`` (see
    ``SimulatedPatient.beats``), ``.truth/cases.csv`` (a cases table with a row a patient) and
    ``.truth/episodes.csv`` (``record``, ``onset_s``, ``end_s``), which is last and so marks a whole cohort.
    A record does not depend on how many others there are.
    """
    if patients < 1:
        raise HypoError(f"patients: cannot simulate {patients}. Ask for at least 1.")
    if seed < 0:
        raise HypoError(f"seed: {seed} is negative. Give 0 or more.")
    if outcome not in OUTCOMES:
        raise HypoError(f"outcome: {outcome!r} is unknown. Choose from {', '.join(OUTCOMES)}.")
    plan, episodes, cases = OUTCOMES[outcome], [], []
    for number in range(patients):
        record, rng = f"sim{number:03d}", np.random.default_rng([seed, number])
        story, group = plan.roles[number % len(plan.roles)]
        physiology = plan.body(Physiology.random(rng, story), group, rng)
        patient = simulate_patient(int(rng.integers(2**63)), hours, physiology)
        _write_wfdb(folder, record, patient)
        with atomic(folder / ".truth" / f"{record}.parquet") as scratch:
            patient.beats.to_parquet(scratch, index=False)
        episodes.append(patient.episodes.assign(record=record))
        cases.append({"record": record} | plan.case(patient, group, rng) | _demographics(rng))
    write_atomically(folder / ".truth" / "cases.csv", pd.DataFrame(cases).to_csv(index=False))
    table = pd.concat(episodes)[["record", "onset_s", "end_s"]]
    write_atomically(folder / ".truth" / "episodes.csv", table.to_csv(index=False))


def _demographics(rng: np.random.Generator) -> dict[str, object]:
    """Years, 0 or 1, and kilograms. They say nothing of the outcome."""
    return {"age": rng.integers(30, 90), "gender": rng.integers(2), "weight": rng.integers(50, 110)}


def _write_wfdb(folder: Path, record: str, patient: SimulatedPatient) -> None:
    # By hand, because wfdb.wrsamp is too slow for a demo's hours of signal.
    channels = (("II", "mV", 1000, patient.ecg_mv), ("ABP", "mmHg", 50, patient.abp_mmhg))
    frames = np.empty((patient.ecg_mv.size, len(channels)), "<i2")
    header = [f"{record} {len(channels)} {patient.fs:g} {len(frames)}"]
    for digital, (name, unit, gain, signal) in zip(frames.T, channels, strict=True):
        # fmax turns NaN into its other argument.
        digital[:] = np.fmax(np.rint(signal * gain), MISSING_IN_FORMAT_16)
        checksum = digital.sum(dtype=np.int16)
        header.append(f"{record}.dat 16 {gain}(0)/{unit} 16 0 {digital[0]} {checksum} 0 {name}")
    header.append("# simulated by hypo_torch; not a real patient")
    with atomic(folder / f"{record}.dat") as scratch:
        frames.tofile(scratch)
    write_atomically(folder / f"{record}.hea", "\n".join(header) + "\n")
