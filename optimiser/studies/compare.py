"""One job under several algorithms, each over many seeds."""

from collections.abc import Sequence
from functools import cached_property
from statistics import fmean, mean, stdev

from optimiser.errors import JobError
from optimiser.preflight.checks import check_optimisation
from optimiser.spec import Job
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.studies.compare import CompareResult, Variant, VariantResult
from optimiser.studies.study import Finished, Study


class CompareStudy(Study):
    @cached_property
    def variants(self) -> list[Variant]:
        assert self.job.compare and self.job.compare.variants
        return self.job.compare.variants

    @cached_property
    def runs(self) -> int:
        assert self.job.compare
        return self.job.compare.runs

    @property
    def size(self) -> int:
        return len(self.variants) * self.runs

    def check(self) -> None:
        drifts = self.job.estimation.valuation == "buy_and_hold"
        for position, variant in enumerate(self.variants):
            algorithm, field = variant.algorithm, f"compare.variants.{position}.algorithm"
            if algorithm.seed + self.runs > 2**63:
                detail = f"The last seed of {variant.label} would pass 2^63 - 1. Start from a smaller one."
                raise JobError("invalid_request", detail, f"{field}.seed")
            if drifts and isinstance(algorithm, Memetic) and algorithm.prove:
                detail = f"{variant.label} sets prove, but buy_and_hold has no bound to tighten."
                raise JobError("invalid_request", detail, f"{field}.prove")
        errors = []
        # What an algorithm can honour does not depend on its parameters.
        for algorithm in {variant.algorithm.name: variant.algorithm for variant in self.variants}.values():
            try:
                check_optimisation(self.dataset, self.member(algorithm=algorithm))
            except JobError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def plan(self, done: Sequence[Finished]) -> list[Job]:
        if done:
            return []
        return [
            self.member(algorithm=variant.algorithm.model_copy(update={"seed": seed}))
            for variant in self.variants
            for seed in self.cancellably(self._seeds(variant))
        ]

    def combine(self, done: Sequence[Finished]) -> CompareResult:
        labels = [
            f"{variant.label} at seed {seed}" for variant in self.variants for seed in self._seeds(variant)
        ]
        summary = self.summary(list(zip(labels, done, strict=True)))
        variants = [
            self._judge(variant, done[position * self.runs : (position + 1) * self.runs])
            for position, variant in self.cancellably(enumerate(self.variants))
        ]
        return CompareResult(**summary, variants=variants)

    def _seeds(self, variant: Variant) -> range:
        return range(variant.algorithm.seed, variant.algorithm.seed + self.runs)

    def _judge(self, variant: Variant, runs: Sequence[Finished]) -> VariantResult:
        results, sense = [run.portfolio for run in runs if run.portfolio], self.job.objective.sense
        common = dict(variant) | {
            "values": [run.portfolio.objective.value if run.portfolio else None for run in runs],
            "failed_runs": len(runs) - len(results),
        }
        if not results:
            return VariantResult(**common, **runs[0].public())
        values = [value for result in results if (value := result.objective.value) is not None]
        best = results[values.index(max(values, key=lambda value: sense * value))]
        shares = [run.operators for run in runs if run.operators]
        return VariantResult(
            **common,
            status="succeeded",
            portfolio=best,
            best=best.objective.value,
            # Exact, where fmean could round the mean of equal values past the best.
            mean=mean(values),
            worst=min(values, key=lambda value: sense * value),
            std=stdev(values) if len(values) > 1 else None,
            mean_generations=fmean(result.search.generations for result in results),
            mean_evaluations=fmean(result.search.evaluations for result in results),
            mean_seconds=fmean(result.search.seconds for result in results),
            operators={
                name: fmean(share.get(name, 0.0) for share in shares) for name in sorted(set().union(*shares))
            },
        )
