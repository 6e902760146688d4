using MathNet.Numerics.Statistics;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>Each path's end, energies and entropies, in standard units.</summary>
/// <param name="Ends">The last states.</param>
/// <param name="Work">W, with both jumps of the potential. Not finite beyond a wall.</param>
/// <param name="Heat">Q, given to the baths up to the horizon.</param>
/// <param name="ForceWork">The part of both that the system's own force does.</param>
/// <param name="ToBaths">∫β δQ.</param>
/// <param name="LogInitial">log p₀ of the first states; null for samples.</param>
/// <param name="LogFinal">log P_f of the last states; null for samples.</param>
internal sealed record PathEnergies(
    double[,] Ends,
    double[] Work,
    double[] Heat,
    double[] ForceWork,
    double[] ToBaths,
    double[]? LogInitial,
    double[]? LogFinal
)
{
    /// <summary>∫β δQ + log p₀ − log P_f, which between equilibria at one temperature is β(W − ΔF).</summary>
    public double[]? Dissipation { get; } =
        LogInitial is null || LogFinal is null
            ? null
            : [.. ToBaths.Select((entropy, path) => entropy + LogInitial[path] - LogFinal[path])];
}

/// <summary>Paths of a <see cref="Driving"/> with their energies, by short steps and by steps twice as long.</summary>
/// <param name="Starts">The first positions, in standard units.</param>
/// <param name="Fine">The energies by the short steps.</param>
/// <param name="Coarse">Those by the long steps, along the same Brownian paths.</param>
internal sealed record WorkPaths(double[,] Starts, PathEnergies Fine, PathEnergies Coarse)
{
    /// <summary>The short and the long steps together take this many forces for each long step.</summary>
    public const int ForcesPerStep = 3 * HeatedPath.ForcesPerStep;

    /// <summary>
    /// The steps are chosen on this many paths. Coupled paths show a bias long before their mean does.
    /// </summary>
    private const int PilotPaths = 512;

    /// <summary>
    /// The steps are doubled until that changes the dissipation by less than this share, or by noise.
    /// </summary>
    private const double SettledShare = 0.01;
    private const double SettledErrors = 2;

    /// <summary>A system at rest dissipates nothing but rounding, of which no share counts.</summary>
    private const double LeastSize = 1e-4;

    /// <summary>No pilot takes more multiplications than these, or more steps.</summary>
    private const double PilotWork = 2e10;
    private const int MostSteps = 1 << 14;

    /// <summary>
    /// The factor for <see cref="WorkGrid.Refined"/> that gives long steps of slight bias, or the most that can be
    /// afforded.
    /// </summary>
    public static int RefinementFor(Driving driving, ulong seed)
    {
        double affordable = Math.Min(MostSteps, PilotWork / (PilotPaths * ForcesPerStep * (double)driving.Weights));
        int steps = driving.Grid.Refined(1).Steps;
        int factor = 1;
        while (2 * factor * steps <= affordable && !Walk(driving, PilotPaths, factor, seed).IsSettled())
        {
            factor *= 2;
        }

        return factor;
    }

    /// <summary>
    /// Walks paths with long steps of a given refinement. An initial end with no density may draw whole states.
    /// </summary>
    public static WorkPaths Walk(Driving driving, int count, int refinement, ulong seed)
    {
        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Units units = driving.Units;
        var coupling = new Coupling(driving.Grid.Refined(2 * refinement), levels: 2);
        var program = new PathProgram(coupling.Rounds);
        Tensor starts = driving.Initial.Draw(count, Seeds.Derive(seed, "starts"));
        Expr given = program.Input((int)starts.shape[1]);
        Expr start = program.Fixed(given.Width == units.StateWidth ? given : units.MotionAt(0).Thermal(program, given));
        var chain = new HeatedPath(units, driving.Force, start);
        Expr LogDensity(EndView end, double coldness, Expr state)
        {
            double logMaxwell = (units.StateWidth - units.Dimension) / 2.0 * Math.Log(coldness / Math.Tau);
            return logMaxwell - (coldness * chain.Kinetic(state)) - (end.Energy?.Invoke(units.Position(state)) ?? 0);
        }

        foreach (HeatSums sums in coupling.Walk(program, chain).Select(chain.SumsOf))
        {
            Expr rise = driving.EnergyAfter(units.Position(sums.State)) - driving.EnergyBefore(units.Position(start));
            Expr logInitial = LogDensity(driving.Initial, driving.FirstColdness, start);
            Expr logFinal = LogDensity(driving.Final, driving.LastColdness, sums.State);
            program.Output(sums.State);
            program.Output(
                Expr.Join(sums.Handed + rise, sums.Heat, sums.ForceWork, sums.ToBaths, logInitial, logFinal)
            );
        }

        Tensor[] results = driving.Backend.Compile(program).Run([starts], Seeds.Derive(seed, "paths"));
        double constant = driving.ConstantAfter() - driving.ConstantBefore();
        PathEnergies Named(Tensor ends, Tensor sums)
        {
            double[] Column(int index) => sums.select(1, index).ToDoubles();
            return new PathEnergies(
                ends.ToRows(),
                Work: Array.ConvertAll(Column(0), work => work + constant),
                Heat: Column(1),
                ForceWork: Column(2),
                ToBaths: Column(3),
                LogInitial: driving.Initial.Energy is null ? null : Column(4),
                LogFinal: driving.Final.Energy is null ? null : Column(5)
            );
        }

        double[,] positions = starts.narrow(1, 0, units.Dimension).ToRows();
        return new WorkPaths(positions, Named(results[0], results[1]), Named(results[2], results[3]));
    }

    public static InputException RunAway() =>
        new(
            "some paths run away to infinity, or leave the force's domain. "
                + "Check that the protocol confines them, and is defined wherever they go."
        );

    /// <summary>One figure by both walks, of the paths for which it is finite.</summary>
    public TwoWalks Finite(Func<PathEnergies, double[]> figure) =>
        new TwoWalks(figure(Fine), figure(Coarse)).Where((fine, coarse) => double.IsFinite(fine + coarse));

    private static bool IsSettled(TwoWalks figure)
    {
        double[] changes = [.. figure.Fine.Zip(figure.Coarse, (a, b) => a - b)];
        double noise = SettledErrors * changes.StandardDeviation() / Math.Sqrt(changes.Length);

        // Steps at the edge of stability scatter widely, and that noise must not excuse their bias.
        double size = Math.Max(LeastSize, Math.Max(Math.Abs(figure.Fine.Mean()), figure.Fine.StandardDeviation()));
        return !(Math.Abs(changes.Mean()) > (SettledShare * size) + Math.Min(noise, SettledShare * size));
    }

    private bool IsSettled() =>
        double.IsFinite(Fine.Heat.Sum() + Coarse.Heat.Sum())
        && IsSettled(Finite(walk => walk.Dissipation ?? walk.Work));
}
