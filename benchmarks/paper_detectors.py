"""QRS error and speed of the papers' detectors on the first lead of $HYPO_DATA/mitdb, beside the default."""

from rich.console import Console

from benchmarks.beats import DETECTORS, Detector, measure, read_lead, summary
from benchmarks.timing import data_folder
from hypo_torch.beats.qrs.mht import detect_qrs_mht
from hypo_torch.beats.qrs.pan_tompkins import detect_qrs_pan_tompkins

COMPARED: dict[str, Detector] = {
    "hypo_torch": DETECTORS["hypo_torch"],
    "mht": lambda ecg, fs: detect_qrs_mht(ecg, fs).numpy(),
    # The database was recorded in Boston.
    "pan_tompkins": lambda ecg, fs: detect_qrs_pan_tompkins(ecg, fs, mains_hz=60).numpy(),
}


def main() -> None:
    folder = data_folder("mitdb")
    leads = [read_lead(header) for header in sorted(folder.glob("*.hea"))]
    if not leads:
        raise SystemExit(f"{folder}: no WFDB records. Put the MIT-BIH Arrhythmia Database there.")
    console = Console()
    console.print(summary({name: measure(detector, leads, repeats=1) for name, detector in COMPARED.items()}))
    console.print(f"{len(leads)} records as float64 arrays, one thread, reading not timed.")


if __name__ == "__main__":
    main()
