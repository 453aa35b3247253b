"""Simulated ECG and arterial pressure with known beats and episodes, for the demo and for tests.

The model is made up to look plausible. A score on it says nothing about real patients.
"""

from hypo_torch.records.simulator.cohort import simulate_cohort
from hypo_torch.records.simulator.noise import (
    baseline_wander,
    blood_draw,
    clipping,
    damping,
    dead_line,
    flush,
    mains_hum,
    motion_noise,
    muscle_noise,
    zeroing,
)
from hypo_torch.records.simulator.patient import SimulatedPatient, simulate_patient
from hypo_torch.records.simulator.physiology import Physiology
from hypo_torch.records.simulator.waves import EcgShape, ecg_wave, pressure_wave

__all__ = [
    "EcgShape",
    "Physiology",
    "SimulatedPatient",
    "baseline_wander",
    "blood_draw",
    "clipping",
    "damping",
    "dead_line",
    "ecg_wave",
    "flush",
    "mains_hum",
    "motion_noise",
    "muscle_noise",
    "pressure_wave",
    "simulate_cohort",
    "simulate_patient",
    "zeroing",
]
