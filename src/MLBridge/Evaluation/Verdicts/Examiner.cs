using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>Gathers the evidence for a verdict, with the checks that suit the problem. It changes no state.</summary>
internal sealed class Examiner(Candidate candidate, double tolerance, ulong seed)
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

    /// <summary>With these, a first look proves a miss of a quarter.</summary>
    private const int FewestFirstPaths = 512;

    /// <summary>The checks on samples take up to twice the steps, with two forces in each.</summary>
    private const int ForcesPerStep = 4;

    /// <summary>
    /// A dear force may leave out all but this part of the paths, which adds about half to the noise.
    /// </summary>
    private const int ThriftDivisor = 4;

    /// <summary>Stratified draws that place the edges of the cells, to 1 part in 4,000 of a cell's mass.</summary>
    private const int EdgeDraws = 1 << 16;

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
            TerminalMeasure.DensityL1 => OnGrid() is { } finding ? [finding] : WithoutGrid(own),
            TerminalMeasure.CellL1 => InTwoLooks(PathsFor(CellPathsPerTolerance, MostCellPaths), OnCells),
            _ when candidate.Solution?.LowNoise is { } lowNoise => ThroughLowNoiseBridge(lowNoise),
            _ => BySamples(),
        };
        if (Array.TrueForAll(findings, finding => finding.IsClear))
        {
            var checks = new CostChecks(candidate, tolerance, seed)
            {
                Carried = carried,
                MemorisedAt = HasMemorised ? cost : null,
            };
            findings = [.. findings, .. checks.Run()];
        }

        var evidence = new Evidence(findings)
        {
            InitialCaveat = candidate.Initial.Caveat(),
            FinalCaveat = candidate.Final.Caveat(),
        };
        double scale = candidate.Units.Objective.Scale;
        return evidence.IsClear ? evidence : evidence with { Strain = MultiplierSpread() / (1 + (cost / scale)) };
    }

    /// <summary>Whether a first look has seen so large a miss that more paths would not change the verdict.</summary>
    private static bool ProvesMiss(Finding[] look) =>
        look is [var main, ..] && !(main.Seen <= 2 * main.SmallestVisibleMiss);

    private static Finding[] InTwoLooks(int paths, Func<int, Finding[]> look)
    {
        if (paths / FirstLookDivisor >= FewestPaths / 2)
        {
            Finding[] first = look(paths / FirstLookDivisor);
            if (ProvesMiss(first))
            {
                return first;
            }
        }

        return look(paths);
    }

    private int PathsFor(double perTolerance, int most) =>
        (int)Math.Clamp(perTolerance / (tolerance * tolerance), FewestPaths, most);

    private Examiner Of(Solution lowNoise) => new(Candidate.Of(lowNoise, 0), tolerance, Seeds.Derive(seed, "quiet"));

    /// <summary>
    /// A protocol of least dissipation has the densities of its quiet bridge, whose paths are cheap. Its own are walked
    /// only once those arrive.
    /// </summary>
    private Finding[] ThroughLowNoiseBridge(Solution lowNoise)
    {
        Finding[] ofLowNoise = Of(lowNoise).BySamples();
        if (!Array.TrueForAll(ofLowNoise, finding => finding.IsClear))
        {
            return ofLowNoise;
        }

        int affordable = Math.Max(FewestPaths / 2, MostProtocolSteps / candidate.Steps);
        int paths = Math.Min(affordable, PathsFor(SamplePathsPerTolerance, MostSamplePaths));
        return [.. new SampleChecks(candidate, tolerance, seed).Run(paths), .. ofLowNoise];
    }

    private Finding? OnGrid()
    {
        // Least dissipation is held against its bound, which needs the grid's energies as well as its miss.
        carried = CarriedDensity.Solve(candidate, tolerance, missOnly: candidate.Regularisation != 0);
        return carried is null
            ? null
            : new Finding(Check.Grid, carried.Miss, tolerance, carried.MissChange, carried.MissChange);
    }

    /// <summary>Few paths are enough to describe a miss that training's own measure has proved.</summary>
    private Finding[] WithoutGrid(Finding own) =>
        [own, .. own.HasFailed ? new SampleChecks(candidate, tolerance, seed).Run(FewestPaths) : BySamples()];

    private Finding[] OnCells(int paths)
    {
        using var scope = NewDisposeScope();
        Tensor starts = candidate.Initial.Draw(paths, Seeds.Derive(seed, "starts"));
        var simulation = new Simulation(candidate.Backend, candidate.Units, candidate.Force, candidate.Steps);
        Tensor reached = simulation.Run(starts, Seeds.Derive(seed, "paths")).States;
        var distance = CellDistance.Between(reached, candidate.Final.Draw(EdgeDraws, Seeds.Derive(seed, "edges")));
        double seen = double.IsFinite(reached.sum().ToNumber()) ? distance.Resolved : double.PositiveInfinity;
        return [new Finding(Check.Cells, seen, tolerance, Noise: 0, WidestNoise: 2 * distance.Error)];
    }

    private Finding[] BySamples()
    {
        int paths = PathsFor(SamplePathsPerTolerance, MostSamplePaths);
        var checks = new SampleChecks(candidate, tolerance, seed);

        // A large network is first seen through few paths, which are enough if they prove a miss.
        int affordable = Math.Max(FewestFirstPaths, candidate.Affordable(FewestPaths, ForcesPerStep * candidate.Steps));
        if (affordable < FewestPaths / 2 && checks.Run(affordable) is var first && ProvesMiss(first))
        {
            return first;
        }

        int walked = candidate.Transition is null
            ? Math.Max(
                Math.Max(FewestPaths, paths / ThriftDivisor),
                candidate.Affordable(paths, ForcesPerStep * candidate.Steps)
            )
            : paths;

        // Beyond twice the final rows, more paths would lower the noise by less than a fifth.
        Finding[] findings = checks.FinalRowCount is { } rows
            ? checks.Run(Math.Clamp(2 * rows, FewestPaths, paths))
            : InTwoLooks(paths, count => checks.Run(count, mostWalked: walked));
        return [.. findings, checks.ByClassifiers(mostWalked: checks.FinalRowCount is null ? walked : int.MaxValue)];
    }

    private double MultiplierSpread()
    {
        if (candidate is not { Problem.Dynamics.HasMomentum: true, Multiplier: { } multiplier })
        {
            return 0;
        }

        Tensor positions = candidate.Final.Draw(FewestPaths, Seeds.Derive(seed, "strain"));
        Tensor states = candidate.WithThermalMomenta(positions, Seeds.Derive(seed, "momenta"));
        Walker values = candidate.Backend.Compile(args => multiplier(args[0]), candidate.Units.StateWidth);
        return values.Map(states).std().ToNumber();
    }
}
