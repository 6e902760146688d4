using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>Gathers the evidence for a verdict, with the checks that suit the problem. It changes no state.</summary>
internal sealed class Examiner(Subject subject, double tolerance, ulong seed)
{
    /// <summary>Paths times tolerance², for which the least visible distance over cells is 0.4 tolerances.</summary>
    private const double CellPathsPerTolerance = 50;
    private const int MostCellPaths = 1 << 20;

    /// <summary>
    /// Paths times tolerance², for which the noise of the Kolmogorov–Smirnov distance is 2 tolerances.
    /// </summary>
    private const double SamplePathsPerTolerance = 1.6;
    private const int MostSamplePaths = 1 << 17;

    /// <summary>With these, the paths add little to the noise of a few hundred rows.</summary>
    private const int FewestPaths = 4096;

    /// <summary>
    /// A first look takes this part of the paths, and is the only one if it sees twice what it could excuse.
    /// </summary>
    private const int FirstLookDivisor = 16;

    /// <summary>Stratified draws that place the edges of the cells, to 1 part in 4,000 of a cell's mass.</summary>
    private const int EdgeDraws = 1 << 16;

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

    /// <summary>A slow protocol takes thousands of steps, so its paths times their steps are held to this.</summary>
    private const int MostProtocolSteps = 1 << 23;

    private CarriedDensity? carried;

    /// <inheritdoc cref="TrainingProgress.HasMemorised"/>
    public bool HasMemorised { get; init; }

    /// <param name="measure">What the tolerance means.</param>
    /// <param name="ownError">
    /// Training's own last measure, which counts only where no independent one can be had.
    /// </param>
    /// <param name="cost">Training's last estimate of the cost.</param>
    public Evidence Examine(TerminalMeasure measure, double ownError, double cost)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        var own = new Finding(Check.Training, ownError, tolerance, Noise: 0, WidestNoise: 0);
        Finding[] findings = measure switch
        {
            TerminalMeasure.Imbalance => [own],
            TerminalMeasure.DensityL1 => OnGrid() is { } finding ? [finding] : [own, .. BySamples()],
            TerminalMeasure.CellL1 => InTwoLooks(PathsFor(CellPathsPerTolerance, MostCellPaths), OnCells),
            _ when subject.Solution?.Quiet is { } quiet => ThroughQuietBridge(quiet),
            _ => BySamples(),
        };
        if (Array.TrueForAll(findings, finding => finding.IsClear))
        {
            findings = [.. findings, .. Optimality(), .. Memorising(cost)];
        }

        var evidence = new Evidence(findings)
        {
            InitialDoubt = subject.Initial.Doubt(),
            FinalDoubt = subject.Final.Doubt(),
        };
        double scale = (subject.Units.Objective as EntropyProductionObjective)?.Scale ?? 1;
        return evidence.IsClear ? evidence : evidence with { Strain = MultiplierSpread() / (1 + (cost / scale)) };
    }

    private static Finding[] InTwoLooks(int paths, Func<int, Finding[]> look)
    {
        if (paths / FirstLookDivisor >= FewestPaths / 2)
        {
            Finding[] first = look(paths / FirstLookDivisor);
            if (!(first[0].Seen <= 2 * first[0].SmallestVisibleMiss))
            {
                return first;
            }
        }

        return look(paths);
    }

    private int PathsFor(double perTolerance, int most) =>
        (int)Math.Clamp(perTolerance / (tolerance * tolerance), FewestPaths, most);

    private Examiner Of(Solution quiet) => new(Subject.Of(quiet, 0), tolerance, Seeds.Derive(seed, "quiet"));

    /// <summary>
    /// A protocol of least dissipation has the densities of its quiet bridge, whose paths are cheap. Its own are walked
    /// only once those arrive.
    /// </summary>
    private Finding[] ThroughQuietBridge(Solution quiet)
    {
        Finding[] ofQuiet = Of(quiet).BySamples();
        if (!Array.TrueForAll(ofQuiet, finding => finding.IsClear))
        {
            return ofQuiet;
        }

        int affordable = Math.Max(FewestPaths / 2, MostProtocolSteps / subject.Steps);
        int paths = Math.Min(affordable, PathsFor(SamplePathsPerTolerance, MostSamplePaths));
        return [.. new SampleChecks(subject, tolerance, seed).Run(paths), .. ofQuiet];
    }

    private Finding[] Optimality()
    {
        if (DualityGap.Of(subject, Seeds.Derive(seed, "excess")) is { } gap)
        {
            Mean saving = new DetourSearch(subject, Seeds.Derive(seed, "detours")).BestSaving();
            return
            [
                OfExcess(Check.Optimality, gap.Excess, gap.Cost),
                new Finding(Check.Routes, gap.Misplaced, RouteTolerances * tolerance, Noise: 0, gap.MisplacedNoise),
                OfExcess(Check.Detour, saving with { Value = Math.Max(0, saving.Value) }, gap.Cost),
            ];
        }

        ulong excessSeed = Seeds.Derive(seed, "excess");
        if (subject.Solution?.Quiet is { } quiet)
        {
            Finding[] ofProtocol = OfExcess(Check.Dissipation, ExcessDissipation.Of(subject, quiet, excessSeed));
            return [.. ofProtocol, .. Of(quiet).Optimality()];
        }

        ExcessCost? found = subject switch
        {
            { Solution.Drift.IsOptimalByForm: true } => null,
            { Regularisation: 0 } => AboveTransport(),
            { Problem.Dynamics.HasMomentum: true } => InertialExcess.InLandscape(subject, excessSeed),
            _ => ExcessCost.Of(subject, excessSeed),
        };
        return OfExcess(Check.Optimality, found);
    }

    private Finding[] OfExcess(Check check, ExcessCost? found) =>
        found is null ? [] : [OfExcess(check, new Mean(found.Value, found.Error, found.StepBias), found.Cost)];

    private Finding OfExcess(Check check, Mean excess, double paid)
    {
        double cost = Math.Max(paid, 0) + (subject.Regularisation is null ? NegligibleCost : NegligibleEntropy);
        double allowed = Math.Max(LeastAllowedExcess, ExcessTolerances * tolerance);
        double noise = ((ExcessErrors * excess.Error) + excess.StepBias) / cost;
        return new Finding(check, excess.Value / cost, allowed, noise, noise);
    }

    /// <summary>On a line the least entropy production is its bound by optimal transport.</summary>
    private ExcessCost? AboveTransport() =>
        carried?.Energies is { Dissipation: var produced, Bound: { } bound }
            ? new ExcessCost(produced.Value - bound.Value, Error: 0, produced.StepBias, produced.Value)
            : null;

    private Finding? OnGrid()
    {
        // Least dissipation is held against its bound, which needs the grid's energies as well as its miss.
        carried = CarriedDensity.Solve(subject, tolerance, missOnly: subject.Regularisation != 0);
        return carried is null
            ? null
            : new Finding(Check.Grid, carried.Miss, tolerance, carried.MissChange, carried.MissChange);
    }

    private Finding[] OnCells(int paths)
    {
        using var scope = NewDisposeScope();
        Tensor starts = subject.Initial.Draw(paths, Seeds.Derive(seed, "starts"));
        var simulation = new Simulation(subject.Backend, subject.Units, subject.Force, subject.Steps);
        Tensor reached = simulation.Run(starts, Seeds.Derive(seed, "paths")).States;
        var distance = CellDistance.Between(reached, subject.Final.Draw(EdgeDraws, Seeds.Derive(seed, "edges")));
        double seen = double.IsFinite(reached.sum().ToNumber()) ? distance.Resolved : double.PositiveInfinity;
        return [new Finding(Check.Cells, seen, tolerance, Noise: 0, WidestNoise: 2 * distance.Error)];
    }

    private Finding[] BySamples()
    {
        int paths = PathsFor(SamplePathsPerTolerance, MostSamplePaths);
        var checks = new SampleChecks(subject, tolerance, seed);

        // Beyond twice the final rows, more paths would lower the noise by less than a fifth.
        Finding[] findings = checks.FinalRowCount is { } rows
            ? checks.Run(Math.Clamp(2 * rows, FewestPaths, paths))
            : InTwoLooks(paths, checks.Run);
        return [.. findings, checks.ByClassifiers()];
    }

    /// <summary>
    /// Paths that follow the noise of the rows meet them all the better, and pay for it. Evenly spread rows, such as
    /// quantiles, look the same to this check, so it is made only where training has seen memorising too.
    /// </summary>
    private Finding[] Memorising(double cost)
    {
        if (!HasMemorised || subject is not { Final.Energy: null, Problem.Final.Penalty: null, Regularisation: null })
        {
            return [];
        }

        (double nats, double error) = new SampleChecks(subject, tolerance, seed).CrowdingAtFittedRows();
        return [OfExcess(Check.Memorising, new Mean(Math.Max(0, nats), error, StepBias: 0), cost)];
    }

    private double MultiplierSpread()
    {
        if (subject is not { Problem.Dynamics.HasMomentum: true, Multiplier: { } multiplier })
        {
            return 0;
        }

        Tensor positions = subject.Final.Draw(FewestPaths, Seeds.Derive(seed, "strain"));
        Tensor states = subject.WithThermalMomenta(positions, Seeds.Derive(seed, "momenta"));
        Walker values = subject.Backend.Compile(args => multiplier(args[0]), subject.Units.StateWidth);
        return values.Map(states).std().ToNumber();
    }
}
