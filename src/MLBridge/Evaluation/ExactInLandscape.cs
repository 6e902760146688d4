using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.References;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// The exact overdamped bridge in one dimension with a reference, a state cost, a period or an own force, in the user's
/// units. It is extrapolated from a <see cref="JumpBridge"/> on two grids, whose difference shows whether they
/// resolve the problem.
/// </summary>
internal sealed class ExactInLandscape
{
    /// <summary>The cells of a trial grid, which finds the interval, and the most of the coarser grid.</summary>
    private const int FewestCells = 160;
    private const int MostCells = 640;

    /// <summary>Nodes times steps of a sweep on the finer grid: about a tenth of a second.</summary>
    private const double SweepWork = 6e7;

    /// <summary>
    /// The first trial reaches this many free spreads beyond the ends, and any grid this many beyond a point.
    /// </summary>
    private const double TrialSpreads = 3;
    private const double PointSpreads = 1.5;
    private const int Trials = 3;

    /// <summary>
    /// A grid must hold each node that ever has this share of the mass; the bulk, each with the second.
    /// </summary>
    private const double VisitedShare = 1e-11;
    private const double BulkShare = 1e-7;

    /// <summary>
    /// The two grids' objectives may differ by this share of 1 + their size. The extrapolation is then good to about
    /// its square.
    /// </summary>
    private const double LargestDisagreement = 0.01;

    private const Features Takes = Features.Landscape | Features.Force;

    private readonly BridgeProblem problem;
    private readonly Units units;
    private readonly LineLandscape line;
    private readonly JumpBridge[] coarseThenFine;
    private Moment? last;

    /// <param name="problem">The problem, whose ends are potentials.</param>
    /// <param name="ends">An interval that holds both ends. On a circle it is not used.</param>
    /// <param name="positions">Positions at which answers are wanted.</param>
    public ExactInLandscape(BridgeProblem problem, Interval ends, double[] positions)
    {
        this.problem = problem;
        double beta = problem.Dynamics.Beta;
        units = new Units(problem.Dynamics, problem.Horizon, [0], Length: 1) { Objective = problem.Objective };
        line = new LineLandscape(
            problem.Dynamics.SteadyMobility / beta,
            problem.Horizon,
            q => Tabulate((_, at) => -beta * problem.Initial.Potential!(at), 0, q),
            q => Tabulate((_, at) => -beta * problem.Final.Potential!(at), 0, q),
            (time, q) => OverSlice((t, at) => problem.Objective.ReferenceEnergy(units, t, at), time, q),
            (time, q) => OverSlice((t, at) => problem.Objective.StateRate(units, t, at) / problem.Horizon, time, q)
        )
        {
            Force = (time, q) => OverSlice(units.OwnForce, time, q),
        };

        Interval range = Period is { } period ? new Interval(-period / 2, period / 2) : FindRange(ends, positions);
        double Work(int cells) =>
            2.0 * cells * JumpBridge.Slices * JumpBridge.StepsOn(line, range.Length / (2 * cells));
        int cells = MostCells;
        while (cells > FewestCells && Work(cells) > SweepWork)
        {
            cells -= FewestCells / 4;
        }

        int steps = JumpBridge.StepsOn(line, range.Length / cells);
        coarseThenFine = [Solve(range, cells, steps), Solve(range, 2 * cells, 4 * steps)];
        Objective = Extrapolated(coarseThenFine[0].Objective, coarseThenFine[1].Objective);
        double disagreement = Math.Abs(coarseThenFine[0].Objective - coarseThenFine[1].Objective);
        IsResolved =
            Array.TrueForAll(coarseThenFine, bridge => bridge.Converged)
            && disagreement < LargestDisagreement * (1 + Math.Abs(Objective));
        Bulk = Period is null && IsResolved ? Holding(coarseThenFine[1], BulkShare) : range;
    }

    public double Objective { get; }

    public bool IsResolved { get; }

    /// <summary>Where the density is ever of any size.</summary>
    public Interval Bulk { get; }

    private double? Period => problem.Dynamics.Torus?[0];

    /// <summary>Whether a problem is of this kind.</summary>
    public static bool Suits(BridgeProblem problem) =>
        problem.Dimension == 1 && problem.Features.HasAny(Takes) && !problem.Features.HasAny(~Takes);

    /// <summary>The density, the whole ∇U and the value's gradient.</summary>
    public ExactPoint At(double time, double position)
    {
        Moment moment = last = last?.Time == time ? last : MomentAt(time);
        double within = Period is { } period ? Torus.Nearest(position, 0, period) : position;
        (double Value, double Slope) Of(Func<(double[] LogPhi, double[] LogDensity), double[]> field)
        {
            var coarse = Interpolate(coarseThenFine[0].Grid, field(moment.Fields[0]), within);
            var fine = Interpolate(coarseThenFine[1].Grid, field(moment.Fields[1]), within);
            return (Extrapolated(coarse.Value, fine.Value), Extrapolated(coarse.Slope, fine.Slope));
        }

        double valueGradient = -Of(fields => fields.LogPhi).Slope;
        double ownForce = Interpolate(coarseThenFine[1].Grid, moment.ReferenceForces, within).Value;
        double gradient = (ownForce + (2 * valueGradient)) / problem.Dynamics.Beta;
        return new ExactPoint(Math.Exp(Of(fields => fields.LogDensity).Value), [gradient], [valueGradient]);
    }

    private static double Extrapolated(double coarse, double fine) => fine + ((fine - coarse) / 3);

    /// <summary>The nodes that ever have a share of the mass; all of them if the bridge is not finite.</summary>
    private static Interval Holding(JumpBridge bridge, double share)
    {
        double[] peaks = bridge.PeakMasses();
        int first = Array.FindIndex(peaks, peak => !(peak <= share));
        int last = Array.FindLastIndex(peaks, peak => !(peak <= share));
        return new Interval(bridge.Grid[first], bridge.Grid[last]);
    }

    private Moment MomentAt(double time) =>
        new(
            time,
            Array.ConvertAll(coarseThenFine, bridge => bridge.At(time)),
            Tabulate(
                (t, at) => problem.Objective.ReferenceForce(units, t, at),
                time,
                coarseThenFine[1].Grid.Positions()
            )
        );

    /// <summary>A function as it is held over the slice of time that has a given middle.</summary>
    private double[] OverSlice(Func<Expr, Expr, Expr> function, double middle, double[] positions)
    {
        const double Half = 0.5 / JumpBridge.Slices;
        double factor = units.HoldingFactor((middle / problem.Horizon) - Half, (middle / problem.Horizon) + Half);
        return Tabulate((time, at) => factor * function(time, at), middle, positions);
    }

    private double[] Tabulate(Func<Expr, Expr, Expr> function, double time, double[] positions)
    {
        using var scope = NewDisposeScope();
        Tensor points = positions.ToTensor(positions.Length, 1);
        return TensorEvaluator
            .Apply(args => function(time / problem.Horizon, args[0]), points)
            .expand_as(points)
            .ToDoubles();
    }

    private JumpBridge Solve(Interval range, int cells, int steps)
    {
        UniformGrid grid = Period is null
            ? new UniformGrid(range.Low, range.High, cells + 1)
            : new UniformGrid(range.Low, range.High - (range.Length / cells), cells);
        return new JumpBridge(line, grid, isPeriodic: Period is not null, steps);
    }

    /// <summary>
    /// Trials shrink the interval to where the bridge goes, and widen it where the bridge reaches an end of it.
    /// </summary>
    private Interval FindRange(Interval ends, double[] positions)
    {
        double spread = problem.Dynamics.NoiseLength(problem.Horizon);
        var range = new Interval(ends.Low - (TrialSpreads * spread), ends.High + (TrialSpreads * spread));
        for (int trial = 0; trial < Trials; trial++)
        {
            double spacing = range.Length / FewestCells;
            Interval held = Holding(Solve(range, FewestCells, JumpBridge.StepsOn(line, spacing)), VisitedShare);
            double Margin(double gap) => gap < spacing / 2 ? range.Length / 2 : spacing;
            range = new Interval(
                Math.Min(ends.Low, held.Low - Margin(held.Low - range.Low)),
                Math.Max(ends.High, held.High + Margin(range.High - held.High))
            );
        }

        double margin = Math.Min(PointSpreads * spread, range.Length / 4);
        double[] edges = [range.Low, range.High, .. positions.SelectMany(q => new[] { q - margin, q + margin })];
        return new Interval(edges.Min(), edges.Max());
    }

    /// <summary>The cubic through the four nearest nodes, and its slope.</summary>
    private (double Value, double Slope) Interpolate(UniformGrid grid, double[] values, double position)
    {
        double place = (position - grid.Low) / grid.Spacing;
        int cell = Period is null ? Math.Clamp((int)place, 1, grid.Count - 3) : (int)place;
        double[] y = [.. Enumerable.Range(cell - 1, 4).Select(node => values[(node + grid.Count) % grid.Count])];
        double u = place - cell;
        double cubic = (y[3] - y[0] + (3 * (y[1] - y[2]))) / 6;
        double square = ((y[0] + y[2]) / 2) - y[1];
        double linear = y[2] - y[1] - square - cubic;
        return (
            y[1] + (u * (linear + (u * (square + (u * cubic))))),
            (linear + (u * ((2 * square) + (3 * u * cubic)))) / grid.Spacing
        );
    }

    /// <summary>Both grids' fields at a time, and the gradient of βU₀ on the finer one.</summary>
    private sealed record Moment(
        double Time,
        (double[] LogPhi, double[] LogDensity)[] Fields,
        double[] ReferenceForces
    );
}
