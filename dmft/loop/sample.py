"""What an iteration gathers, and how iterations are pooled."""

from __future__ import annotations

from dataclasses import dataclass

from gutz.model.arrays import Array


@dataclass(frozen=True)
class Sample:
    """One iteration, or the average of several.

    Near the fixed point all is linear, so an average is as good as one long run at the mean (Δ, μ).
    """

    effort: float
    unknowns: Array  # (Δ, then μ) at which it ran
    mean: Array  # (observable,), with zeros for the ligands
    covariance: Array  # (observable, observable)
    response_effort: float
    response: Array  # (replica, probe, probe), a block from `measure_with_response` for each site
    sign: float = 1.0
    is_stuck: bool = False  # as in the latest `Measurement`

    def __add__(self, later: Sample) -> Sample:
        # The weights are set before sampling. Weights from measured variances would be biased.
        share = later.effort / (self.effort + later.effort)
        response_effort = self.response_effort + later.response_effort
        response_share = later.response_effort / response_effort
        return Sample(
            self.effort + later.effort,
            (1 - share) * self.unknowns + share * later.unknowns,
            (1 - share) * self.mean + share * later.mean,
            (1 - share) ** 2 * self.covariance + share**2 * later.covariance,
            response_effort,
            (1 - response_share) * self.response + response_share * later.response,
            (1 - share) * self.sign + share * later.sign,
            later.is_stuck,
        )
