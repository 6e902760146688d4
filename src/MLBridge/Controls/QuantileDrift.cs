using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="QuantileDrift"/>.</summary>
/// <param name="Knots">The number of quantiles.</param>
/// <param name="Steps">The time steps that follow it closely.</param>
internal sealed record QuantileDriftShape(int Knots, int Steps) : ControlShape
{
    public override IControl Build(ControlContext context) => new QuantileDrift(this, context);
}

/// <summary>An end at one of its quantiles: the position, the energy E = −log density there, and E′.</summary>
internal readonly record struct EndPoint(double Position, double Energy, double Slope);

/// <summary>
/// The overdamped protocol of least entropy production on a line (Aurell and others, 2012). Each quantile moves at a
/// constant speed v from its place x in the initial end to its place y in the final one. The density there is 1/J, with
/// J = (1 − t)/P_i(x) + t/P_f(y), and the force is F = −s − 2v/σ² for its score s. F is linear between the quantiles
/// that are kept, and a spring adds to it beyond them. A graph holds the quantiles as they were when it was built.
/// </summary>
/// <remarks>Saved weights are made for this very function, so its constants must stay as they are.</remarks>
internal sealed class QuantileDrift : Drift
{
    /// <summary>The protocol holds the wells all the time, so even the longest step must resolve them.</summary>
    private const double StepsPerRelaxation = 8;
    private const int FewestSteps = 128;
    private const int MostSteps = 1 << 14;

    /// <summary>Quantiles that rounding has merged are this far apart.</summary>
    private const double LeastGap = 1e-9;

    /// <summary>A knot costs about as much as this many multiplications by weights.</summary>
    private const long KnotWork = 6;

    private readonly double variance;

    /// <summary>The position, energy and slope at each quantile, as [3, knots].</summary>
    private readonly Tensor initial;
    private readonly Tensor final;

    public QuantileDrift(QuantileDriftShape shape, ControlContext context)
        : base(nameof(QuantileDrift))
    {
        Knots = shape.Knots;
        SimulationSteps = shape.Steps;
        variance = context.Units.Variance;
        Spring = Math.Max(context.From.Stiffness[0], context.To.Stiffness[0]);
        initial = zeros([3, Knots], context.Like.dtype, context.Like.device);
        final = zeros_like(initial);
        register_buffer("initial", initial);
        register_buffer("final", final);
    }

    public int Knots { get; }

    /// <summary>The stiffness beyond the outer quantiles.</summary>
    public double Spring { get; }

    public override int SimulationSteps { get; }

    public override long Work => KnotWork * Knots;

    /// <summary>The time steps for a protocol that is as stiff as its ends throughout.</summary>
    public static int StepsToHold(EndShape from, EndShape to, double variance)
    {
        double rate = variance / 2 * Math.Max(from.Stiffness.Max(), to.Stiffness.Max());
        return (int)Math.Clamp(StepsPerRelaxation * rate, FewestSteps, MostSteps);
    }

    /// <summary>Sets the same rising quantiles of the two ends.</summary>
    public void SetQuantiles(EndPoint[] from, EndPoint[] to)
    {
        foreach ((Tensor table, EndPoint[] points) in new[] { (initial, from), (final, to) })
        {
            double[] rows =
            [
                .. points.Select(p => p.Position),
                .. points.Select(p => p.Energy),
                .. points.Select(p => p.Slope),
            ];
            table.copy_(rows.ToTensor(3, Knots));
        }
    }

    public override Expr Force(Expr time, Expr position)
    {
        Columns from = Read(initial);
        Columns to = Read(final);
        Expr elapsed = Expr.Clamp(time, 0, 1);
        Expr remaining = 1 - elapsed;
        Expr places = (remaining * from.Positions) + (elapsed * to.Positions);
        Expr gaps = Expr.Max(
            (remaining * Differences(from.Positions)) + (elapsed * Differences(to.Positions)),
            LeastGap
        );

        // How much denser each quantile's surroundings are now than in each end.
        Expr spread = (remaining * from.Spreads) + (elapsed * to.Spreads);
        Expr overInitial = from.Spreads / spread;
        Expr overFinal = to.Spreads / spread;
        Expr holding =
            (remaining * overInitial * overInitial * from.Slopes) + (elapsed * overFinal * overFinal * to.Slopes);
        Expr forces = holding - (2 / variance * (to.Positions - from.Positions));

        Expr passed = Expr.Clamp((position - places.Slice(0, Knots - 1)) * (1 / gaps), 0, 1);
        Expr beyond = position - Expr.Clamp(position, places[0], places[Knots - 1]);
        return forces[0] + passed.Dot(Differences(forces)) + (Spring * beyond);
    }

    private static Expr Differences(Expr values) =>
        values.Slice(1, values.Width - 1) - values.Slice(0, values.Width - 1);

    private Columns Read(Tensor table)
    {
        double[][] rows = [.. table.ToDoubles().Chunk(Knots)];
        return new Columns(Expr.Vector(rows[0]), Expr.Vector(rows[1].Select(Math.Exp)), Expr.Vector(rows[2]));
    }

    /// <summary>An end's positions, inverse densities and slopes at all quantiles.</summary>
    private sealed record Columns(Expr Positions, Expr Spreads, Expr Slopes);
}
