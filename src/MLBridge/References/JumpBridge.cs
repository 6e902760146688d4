using System.Runtime.CompilerServices;
using MLBridge.Platform;

namespace MLBridge.References;

/// <summary>An overdamped problem on a line or a circle, as functions of rows of positions.</summary>
/// <param name="Diffusivity">μ/β.</param>
/// <param name="Horizon">T.</param>
/// <param name="LogInitial">The initial log density, up to a constant.</param>
/// <param name="LogFinal">The final one.</param>
/// <param name="Energy">βU₀ at a time.</param>
/// <param name="StateCost">V at a time.</param>
internal sealed record LineLandscape(
    double Diffusivity,
    double Horizon,
    Func<double[], double[]> LogInitial,
    Func<double[], double[]> LogFinal,
    Func<double, double[], double[]> Energy,
    Func<double, double[], double[]> StateCost
)
{
    /// <summary>β times the system's own force at a time. On a circle it need not come from a potential.</summary>
    public Func<double, double[], double[]> Force { get; init; } = (_, positions) => new double[positions.Length];
}

/// <summary>
/// The bridge over a reference potential and with a state cost, in one dimension. The reference is a process that jumps
/// between neighbouring nodes at Scharfetter and Gummel's rates, and is advanced by explicit Euler steps that are short
/// enough to keep all values positive. Sinkhorn's iteration finds φ and φ̂. The step is in proportion to the square of
/// the spacing, and so is the error, which two grids can therefore cancel.
/// </summary>
internal sealed class JumpBridge
{
    /// <summary>
    /// The landscape is held still over this many equal slices of time, and the fields are kept between them.
    /// </summary>
    public const int Slices = 256;

    /// <summary>A rate is at most this many times the free one, which holds back only paths on steep walls.</summary>
    private const double FastestRate = 2;

    /// <summary>The L1 distance from the final end at which the sweeps stop.</summary>
    private const double Tolerance = 1e-7;

    /// <summary>Nodes times steps over all sweeps: about ten seconds.</summary>
    private const double MostWork = 6e9;

    /// <summary>Fields are kept between this and its inverse.</summary>
    private const double LargestValue = 1e250;

    private readonly bool isPeriodic;
    private readonly int steps;
    private readonly double sliceLength;
    private readonly Rates[] rates;

    /// <summary>log φ and log φ̂ at the borders of the slices.</summary>
    private readonly double[][] backward = new double[Slices + 1][];
    private readonly double[][] forward = new double[Slices + 1][];

    /// <param name="problem">The problem.</param>
    /// <param name="grid">The nodes. On a circle, the first one follows the last.</param>
    /// <param name="isPeriodic">Whether it is a circle. A line has reflecting ends.</param>
    /// <param name="steps">The time steps in a slice, at least <see cref="StepsOn"/>.</param>
    public JumpBridge(LineLandscape problem, UniformGrid grid, bool isPeriodic, int steps)
    {
        Grid = grid;
        this.isPeriodic = isPeriodic;
        this.steps = steps;
        sliceLength = problem.Horizon / Slices;
        rates = [.. Enumerable.Range(0, Slices).Select(slice => RatesAt(problem, (slice + 0.5) * sliceLength))];

        double[] initial = grid.LogMasses(problem.LogInitial);
        double[] final = grid.LogMasses(problem.LogFinal);
        backward[0] = new double[grid.Count];
        double sweeps = MostWork / ((double)grid.Count * steps * Slices);
        for (int sweep = 0; sweep < sweeps && !Converged; sweep += 2)
        {
            Cancellation.Check();
            forward[0] = [.. initial.Zip(backward[0], (wanted, log) => wanted - log)];
            for (int slice = 0; slice < Slices; slice++)
            {
                forward[slice + 1] = Advance(forward[slice], slice, steps, isForward: true);
            }

            double Miss(double wanted, int i) =>
                Math.Abs(Math.Exp(forward[^1][i] + backward[^1][i]) - Math.Exp(wanted));
            Converged = sweep > 0 && final.Select(Miss).Sum() < Tolerance;
            backward[^1] = [.. final.Zip(forward[^1], (wanted, log) => wanted - log)];
            for (int slice = Slices - 1; slice >= 0; slice--)
            {
                backward[slice] = Advance(backward[slice + 1], slice, steps, isForward: false);
            }
        }

        static double Mean(double[] logMasses, double[] values) =>
            logMasses.Zip(values, (log, x) => Math.Exp(log) * x).Sum();
        Objective = Mean(final, backward[^1]) - Mean(initial, backward[0]);
    }

    public UniformGrid Grid { get; }

    public bool Converged { get; }

    /// <summary>The least divergence plus state cost.</summary>
    public double Objective { get; }

    /// <summary>The fewest steps in a slice with which no node is emptied.</summary>
    public static int StepsOn(LineLandscape problem, double spacing) =>
        (int)
            Math.Min(1 + (2 * FastestRate * problem.Diffusivity * problem.Horizon / (Slices * spacing * spacing)), 1e8);

    /// <summary>The largest share of the mass that each node ever has.</summary>
    public double[] PeakMasses() =>
        [.. Enumerable.Range(0, Grid.Count).Select(i => Math.Exp(backward.Zip(forward, (a, b) => a[i] + b[i]).Max()))];

    /// <summary>log φ and the log density at the nodes. Within a slice, they are linear between two steps.</summary>
    public (double[] LogPhi, double[] LogDensity) At(double time)
    {
        int slice = Math.Min((int)(time / sliceLength), Slices - 1);
        double done = Math.Clamp(steps * ((time / sliceLength) - slice), 0, steps);
        double[] Between(double[] border, double count, bool isForward)
        {
            double[] before = Advance(border, slice, (int)count, isForward);
            return [.. before.Zip(Advance(before, slice, 1, isForward), (a, b) => double.Lerp(a, b, count % 1))];
        }

        double[] logPhi = Between(backward[slice + 1], steps - done, isForward: false);
        double[] logMasses = Between(forward[slice], done, isForward: true);
        return (logPhi, [.. logPhi.Zip(logMasses, (a, b) => a + b - Math.Log(Grid.Spacing))]);
    }

    private Rates RatesAt(LineLandscape problem, double time)
    {
        int count = Grid.Count;
        double step = sliceLength / steps;
        double[] energies = problem.Energy(time, Grid.Positions());
        double[] tolls = problem.StateCost(time, Grid.Positions());
        double[] onEdges = problem.Force(time, Array.ConvertAll(Grid.Positions(), q => q + (Grid.Spacing / 2)));
        double free = step * problem.Diffusivity / (Grid.Spacing * Grid.Spacing);
        double Chance(int from, int to)
        {
            double work = (to - from) * Grid.Spacing * onEdges[(Math.Min(from, to) + count) % count];
            double rise = energies[(to + count) % count] - energies[from] - work;
            double factor = Math.Abs(rise) < 1e-6 ? 1 - (rise / 2) : rise / (Math.Exp(rise) - 1);
            bool isBarred = double.IsNaN(factor) || (!isPeriodic && (to < 0 || to == count));
            return isBarred ? 0 : free * Math.Min(factor, FastestRate);
        }

        return new Rates(
            [.. Enumerable.Range(0, count).Select(i => Chance(i, i - 1))],
            [.. Enumerable.Range(0, count).Select(i => Chance(i, i + 1))],
            Array.ConvertAll(tolls, toll => double.IsNaN(toll) ? 0 : Math.Exp(-step * toll))
        );
    }

    /// <summary>
    /// The logarithm of a field after some steps in a slice. The two directions are each other's transpose.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double[] Advance(double[] logs, int slice, int count, bool isForward)
    {
        (double[] down, double[] up, double[] kept) = rates[slice];
        int nodes = logs.Length;
        double shift = logs.Max() - Math.Log(LargestValue);
        var ofBelow = new double[nodes];
        var ofSelf = new double[nodes];
        var ofAbove = new double[nodes];
        var field = new double[nodes + 2];
        for (int i = 0; i < nodes; i++)
        {
            (int below, int above) = ((i + nodes - 1) % nodes, (i + 1) % nodes);
            ofBelow[i] = isForward ? kept[below] * up[below] : kept[i] * down[i];
            ofSelf[i] = kept[i] * (1 - down[i] - up[i]);
            ofAbove[i] = isForward ? kept[above] * down[above] : kept[i] * up[i];
            field[i + 1] = Math.Max(Math.Exp(logs[i] - shift), 1 / LargestValue);
        }

        var next = new double[nodes + 2];
        for (int step = 0; step < count; step++)
        {
            (field[0], field[^1]) = (field[^2], field[1]);
            for (int i = 0; i < nodes; i++)
            {
                next[i + 1] = (ofBelow[i] * field[i]) + (ofSelf[i] * field[i + 1]) + (ofAbove[i] * field[i + 2]);
            }

            (field, next) = (next, field);
        }

        return Array.ConvertAll(field[1..^1], value => Math.Log(Math.Max(value, 1 / LargestValue)) + shift);
    }

    /// <summary>Each node's chances in a step: to jump down, to jump up, and to outlast the state cost.</summary>
    private sealed record Rates(double[] Down, double[] Up, double[] Kept);
}
