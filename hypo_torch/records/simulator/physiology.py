"""A simulated patient's circulation: parameters, a course by the minute, and the beats that follow it."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from hypo_torch.errors import HypoError
from hypo_torch.records.simulator.noise import smooth_noise
from hypo_torch.records.simulator.waves import EcgShape

# A cohort takes these in turn, so that even a small one has both outcomes. Six in ten have an episode.
STORIES = (
    *("gradual", "low_normal", "gradual", "recovering", "abrupt"),
    *("gradual", "low_normal", "gradual", "stable", "gradual"),
)
# About where the mean of a drawn pulse lies between its diastolic and systolic pressure.
MEAN_SHARE_OF_PULSE = 0.38


@dataclass(frozen=True)
class Physiology:
    """All that sets one patient apart. The defaults are a stable adult."""

    map_mmhg: float = 80.0
    pulse_pressure_mmhg: float = 50.0
    hr_bpm: float = 80.0
    drift_mmhg: float = 2.5
    # Strain builds up before the crisis. At 1, MAP has sagged to `strained_map_mmhg`, the pulse is
    # a third narrower and the heart a quarter faster.
    crisis_share_of_record: float = 0.6
    strain: float = 0.0
    strain_minutes: float = 90.0
    strained_map_mmhg: float = 68.0
    # With an episode of 0 minutes, the strain passes and nothing follows.
    episode_minutes: float = 0.0
    episode_map_mmhg: float = 52.0
    breaths_per_minute: float = 16.0
    respiratory_swing_mmhg: float = 2.5
    mayer_wave_mmhg: float = 2.0
    baroreflex_ms_per_mmhg: float = 6.0
    # The share of beat-to-beat variability that is lost over the record's last `fade_minutes`.
    fade: float = 0.0
    fade_minutes: float = 120.0
    ectopic_share: float = 0.003
    pulse_delay_s: float = 0.2
    ecg: EcgShape = field(default_factory=EcgShape)

    @classmethod
    def random(cls, rng: np.random.Generator, story: str | None = None) -> Self:
        """Draw a patient with one of ``STORIES``, itself drawn if left out."""
        story = story or str(rng.choice(STORIES))
        if story not in STORIES:
            raise HypoError(f"story: {story!r} is unknown. Choose from {', '.join(sorted(set(STORIES)))}.")
        low = story == "low_normal"
        return cls(
            map_mmhg=rng.uniform(65, 70) if low else rng.uniform(73, 88),
            pulse_pressure_mmhg=rng.uniform(44, 58),
            hr_bpm=rng.uniform(68, 90),
            drift_mmhg=rng.uniform(1.5, 2.2) if low else rng.uniform(2, 3.5),
            crisis_share_of_record=rng.uniform(0.4, 0.8),
            strain={"gradual": 1.0, "recovering": 0.65}.get(story, 0.0) * rng.uniform(0.8, 1.15),
            strain_minutes=rng.uniform(70, 110),
            strained_map_mmhg=rng.uniform(65, 70),
            episode_minutes=rng.uniform(38, 60) if story in ("gradual", "abrupt") else 0.0,
            episode_map_mmhg=rng.uniform(48, 55),
            breaths_per_minute=rng.uniform(12, 22),
            respiratory_swing_mmhg=rng.uniform(1.5, 3.5),
            mayer_wave_mmhg=rng.uniform(1, 3),
            baroreflex_ms_per_mmhg=rng.uniform(3, 9),
            ectopic_share=rng.uniform(0.0005, 0.008),
            pulse_delay_s=rng.uniform(0.16, 0.24),
            ecg=EcgShape.random(rng),
        )


def simulate_course(body: Physiology, minutes: int, rng: np.random.Generator) -> pd.DataFrame:
    """The latent ``map``, ``pulse_pressure``, ``hr`` and ``strain`` at the start of each minute."""
    minute = np.arange(minutes)
    onset = body.crisis_share_of_record * minutes
    end = onset + body.episode_minutes
    build_up = [onset - body.strain_minutes, onset - 0.6 * body.strain_minutes, onset, end, end + 20]
    strain = body.strain * np.interp(minute, build_up, [0, 0.6, 1, 1, 0])
    episode = np.interp(minute, [onset - 5, onset, end, end + 8], [0, 1, 1, 0]) * (body.episode_minutes > 0)

    def drift() -> np.ndarray:
        slow, medium, fast = (smooth_noise(minutes, spacing, rng) for spacing in (70, 17, 3))
        return 0.8 * slow + 0.6 * medium + 0.35 * fast

    # Brief dips come to everyone, and more often under strain.
    dip_depths_mmhg = (rng.random(minutes) < 0.006 + 0.05 * strain) * rng.uniform(5, 13, minutes)
    dips_mmhg = np.convolve(dip_depths_mmhg, [0.5, 1, 0.8, 0.3])[:minutes]
    sag_mmhg = strain * max(body.map_mmhg - body.strained_map_mmhg, 0)
    usual_mmhg = body.map_mmhg - sag_mmhg - dips_mmhg + body.drift_mmhg * drift()
    map_mmhg = (1 - episode) * usual_mmhg + episode * (body.episode_map_mmhg + 1.5 * drift())
    pulse_mmhg = body.pulse_pressure_mmhg * (1 - strain / 3) * (1 - 0.2 * episode) * (1 + 0.05 * drift())
    hr_bpm = body.hr_bpm * (1 + strain / 4 + 0.06 * episode + 0.035 * drift()) + 0.4 * dips_mmhg
    return pd.DataFrame({"map": map_mmhg, "pulse_pressure": pulse_mmhg, "hr": hr_bpm, "strain": strain})


def simulate_beats(body: Physiology, course: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Beats that follow a course to its last row: ``time_s``, ``sbp``, ``dbp`` and ``ectopic``."""
    course_s = 60.0 * np.arange(len(course))
    # The heart fires each time the integral of its rate passes a whole number.
    second = np.arange(course_s[-1] + 1)
    fired = np.cumsum(np.interp(second, course_s, course["hr"]) / 60)
    even_s = np.interp(np.arange(np.ceil(fired[0]), fired[-1]), fired, second)
    beats = even_s.size
    map_mmhg, pulse_mmhg, hr_bpm, strain = (
        np.interp(even_s, course_s, course[name]) for name in ("map", "pulse_pressure", "hr", "strain")
    )

    def rhythm(hz: float) -> np.ndarray:
        return np.sin(2 * np.pi * hz * even_s + 1.5 * smooth_noise(beats, 60, rng))

    breathing_mmhg = body.respiratory_swing_mmhg * rhythm(body.breaths_per_minute / 60)
    mayer_mmhg = body.mayer_wave_mmhg * rhythm(0.1)
    swing_mmhg = breathing_mmhg + mayer_mmhg + rng.normal(0, 0.7, beats)
    dbp = map_mmhg - MEAN_SHARE_OF_PULSE * pulse_mmhg + 0.5 * swing_mmhg
    sbp = dbp + pulse_mmhg + 0.5 * swing_mmhg

    # The baroreflex: a high systolic pressure lengthens the interval that it falls in. Strain blunts it.
    reflex_ms = body.baroreflex_ms_per_mmhg * (1 - 0.5 * strain) * swing_mmhg + rng.normal(0, 4, beats)
    reflex_ms *= np.interp(even_s, [course_s[-1] - 60 * body.fade_minutes, course_s[-1]], [1, 1 - body.fade])
    time_s = even_s + np.r_[0, np.cumsum(reflex_ms[:-1] - reflex_ms.mean())] / 1000

    # An ectopic beat comes early and ejects little. The sinus keeps its pace, so a full pause follows.
    ectopic = rng.random(beats) < body.ectopic_share
    ectopic[1:] &= ~ectopic[:-1]
    after_pause = np.r_[False, ectopic[:-1]]
    time_s -= ectopic * 0.3 * 60 / hr_bpm
    sbp += pulse_mmhg * (0.08 * after_pause - 0.45 * ectopic)
    dbp += pulse_mmhg * (0.12 * ectopic - 0.12 * after_pause)
    return pd.DataFrame({"time_s": time_s, "sbp": sbp, "dbp": dbp, "ectopic": ectopic})
