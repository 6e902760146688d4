using MLBridge.Controls;
using MLBridge.Platform;

namespace MLBridge.Evaluation;

/// <summary>
/// The checks that paths which meet their end do so at least cost. Each finds nothing where it does not apply.
/// </summary>
internal sealed class CostChecks(Candidate candidate, double tolerance, ulong seed)
{
    /// <summary>The share of the cost that may lie above the optimum, which is that of a force 14% off.</summary>
    private const double LeastAllowedExcess = 0.02;
    private const double ExcessTolerances = 4;
    private const double ExcessErrors = 3;

    /// <summary>
    /// The share that may be misplaced on the way. No end pins the paths there, so it is above the tolerance.
    /// </summary>
    private const double RouteTolerances = 4;

    /// <summary>Added to the cost, in nats, so that a bridge that costs nothing can pass.</summary>
    private const double NegligibleCost = 0.1;

    /// <summary>The same for the entropy production, which a slow protocol makes far smaller.</summary>
    private const double NegligibleEntropy = 0.005;

    /// <summary>The density under the force, if a grid has carried it.</summary>
    public CarriedDensity? Carried { get; init; }

    /// <summary>The cost, if training has seen the networks memorise the samples.</summary>
    public double? MemorisedAt { get; init; }

    private ulong ExcessSeed => Seeds.Derive(seed, "excess");

    public Finding[] Run()
    {
        Func<Finding[]>[] checks = [ByValue, ByLowNoiseBridge, ByTransportBound, ByNewtonStep, ByBridges, Memorising];
        return [.. checks.SelectMany(check => check())];
    }

    private Finding[] ByValue()
    {
        if (DualityGap.Of(candidate, ExcessSeed) is not { } gap)
        {
            return [];
        }

        Mean saving = new DetourSearch(candidate, Seeds.Derive(seed, "detours")).BestSaving();
        return
        [
            OfExcess(Check.Optimality, gap.Excess, gap.Cost),
            new Finding(Check.Routes, gap.Misplaced, RouteTolerances * tolerance, Noise: 0, gap.MisplacedNoise),
            OfExcess(Check.Detour, saving with { Value = Math.Max(0, saving.Value) }, gap.Cost),
        ];
    }

    private Finding[] ByLowNoiseBridge() =>
        candidate.Solution?.LowNoise is { } lowNoise
            ?
            [
                .. OfExcess(Check.Dissipation, ExcessDissipation.Of(candidate, lowNoise, ExcessSeed)),
                .. new CostChecks(Candidate.Of(lowNoise, 0), tolerance, Seeds.Derive(seed, "quiet")).Run(),
            ]
            : [];

    /// <summary>On a line the least entropy production is its bound by optimal transport.</summary>
    private Finding[] ByTransportBound() =>
        candidate is { Regularisation: 0, Solution: not { Drift.IsOptimalByForm: true } }
        && Carried?.Energies is { Dissipation: { } produced, Bound: { } bound }
            ?
            [
                OfExcess(
                    Check.Optimality,
                    produced with
                    {
                        Value = produced.Value - bound.Value,
                        Error = 0,
                    },
                    produced.Value
                ),
            ]
            : [];

    private Finding[] ByNewtonStep() =>
        candidate.Problem.Dynamics.HasMomentum
            ? OfExcess(Check.Optimality, InertialExcess.InLandscape(candidate, ExcessSeed))
            : [];

    private Finding[] ByBridges() =>
        candidate.Solution?.Drift is { IsOptimalByForm: true } or LandscapeField
            ? []
            : OfExcess(Check.Optimality, ExcessCost.Of(candidate, ExcessSeed));

    /// <summary>
    /// Paths that follow the noise of the rows meet them all the better, and pay for it. Evenly spread rows, such as
    /// quantiles, look the same to this check, so it is made only where training has seen memorising too.
    /// </summary>
    private Finding[] Memorising()
    {
        if (
            MemorisedAt is not { } cost
            || candidate is not { Final.Energy: null, Problem.Final.Penalty: null, Regularisation: null }
        )
        {
            return [];
        }

        (double nats, double error) = new SampleChecks(candidate, tolerance, seed).CrowdingAtFittedRows();
        return [OfExcess(Check.Memorising, new Mean(Math.Max(0, nats), error, StepBias: 0), cost)];
    }

    private Finding[] OfExcess(Check check, ExcessCost? found) =>
        found is null ? [] : [OfExcess(check, new Mean(found.Value, found.Error, found.StepBias), found.Cost)];

    private Finding OfExcess(Check check, Mean excess, double paid)
    {
        double cost = Math.Max(paid, 0) + (candidate.Regularisation is null ? NegligibleCost : NegligibleEntropy);
        double allowed = Math.Max(LeastAllowedExcess, ExcessTolerances * tolerance);
        double noise = ((ExcessErrors * excess.Error) + excess.StepBias) / cost;
        return new Finding(check, excess.Value / cost, allowed, noise, noise);
    }
}
