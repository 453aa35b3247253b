"""What each task's cohort is made of: who its patients are, and the case that each one gives.

- ``ahe``: six in ten have an episode, most after a slow strain. Groups H1 and H2 differ only in name.
- ``regime``: two in three have an episode, and the groups give a third to each class.
- ``icu_need``: half are ill, with a blunted baroreflex, and heart rate and pressure off centre.
- ``mortality``: beat-to-beat variability fades by 10 to 70% over the last hours, up to the record's end.

The cases table has a row a patient, with an age, gender and weight drawn at random.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hypo_torch.records.simulator.patient import SimulatedPatient
from hypo_torch.records.simulator.physiology import STORIES, Physiology

HOUR_S = 3600.0
# A cohort takes these in turn: a story, and the group that its case is meant for.
AHE_ROLES = tuple(zip(STORIES, ("H1", "C1", "H2", "C1", "H2", "C2", "C1", "H1", "C1", "C2"), strict=True))
REGIME_ROLES = (
    *(("gradual", "H1"), ("low_normal", "C1"), ("gradual", "C2")),
    *(("gradual", "H2"), ("recovering", "C1"), ("abrupt", "C2")),
    *(("gradual", "H1"), ("stable", "C1"), ("gradual", "C2")),
    *(("abrupt", "H2"), ("stable", "C1"), ("gradual", "C2")),
)
ICU_NEED_ROLES = (("stable", "healthy"), ("stable", "ill"), ("stable", "healthy"), ("recovering", "ill"))


@dataclass(frozen=True)
class Outcome:
    """Each patient takes the next role; ``body`` alters the physiology of its story, ``case`` lists it."""

    roles: tuple[tuple[str, str], ...]
    case: Callable[[SimulatedPatient, str, np.random.Generator], dict[str, object]]
    body: Callable[[Physiology, str, np.random.Generator], Physiology] = lambda body, group, rng: body


def _challenge_case(patient: SimulatedPatient, group: str, rng: np.random.Generator) -> dict[str, object]:
    """A T0 shortly before the crisis, or well away from it for C2. The true episodes decide the label."""
    onsets_s, duration_s = patient.episodes["onset_s"].to_numpy(), patient.duration_s
    crisis_s = onsets_s[0] if len(onsets_s) else patient.physiology.crisis_share_of_record * duration_s
    t0_s = crisis_s - 60 * rng.uniform(10, 45)
    if group == "C2":
        after_s = crisis_s + 60 * rng.uniform(85, 110)
        t0_s = after_s if after_s + HOUR_S <= duration_s else t0_s - HOUR_S
    t0_s = 60 * np.ceil(max(t0_s, duration_s / 3) / 60)
    if ((onsets_s >= t0_s) & (onsets_s < t0_s + HOUR_S)).any():
        return {"t0_s": t0_s, "label": 1, "group": "H1" if group == "H1" else "H2"}
    return {"t0_s": t0_s, "label": 0, "group": "C2" if len(onsets_s) else "C1"}


def _healthy_or_ill(body: Physiology, group: str, rng: np.random.Generator) -> Physiology:
    """The healthy lie about Jalali's centre, 83 beats a minute and 120 mmHg; the ill lie in a ring."""
    hr_bpm, map_mmhg = rng.normal((83, 89), (6, 5))
    if group == "healthy":
        return replace(body, hr_bpm=hr_bpm, map_mmhg=map_mmhg)
    distance, angle = rng.uniform(8, 26), rng.uniform(0, 2 * np.pi)
    return replace(
        body,
        hr_bpm=max(hr_bpm + distance * np.cos(angle), 50),
        map_mmhg=max(map_mmhg + distance * np.sin(angle), 66),
        drift_mmhg=body.drift_mmhg * rng.uniform(1, 1.6),
        baroreflex_ms_per_mmhg=body.baroreflex_ms_per_mmhg * rng.uniform(0.25, 0.8),
    )


def _icu_need_case(patient: SimulatedPatient, group: str, rng: np.random.Generator) -> dict[str, object]:
    return {"t0_s": patient.duration_s, "label": int(group == "ill"), "group": group}


def _dying(body: Physiology, group: str, rng: np.random.Generator) -> Physiology:
    return replace(body, fade=rng.uniform(0.1, 0.7), fade_minutes=rng.uniform(90, 200))


def _death_case(patient: SimulatedPatient, group: str, rng: np.random.Generator) -> dict[str, object]:
    return {"t0_s": patient.duration_s, "label": 1, "group": group, "event_s": patient.duration_s}


OUTCOMES = {
    "ahe": Outcome(AHE_ROLES, _challenge_case),
    "regime": Outcome(REGIME_ROLES, _challenge_case),
    "icu_need": Outcome(ICU_NEED_ROLES, _icu_need_case, _healthy_or_ill),
    "mortality": Outcome((("stable", ""), ("low_normal", "")), _death_case, _dying),
}
