using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// The variance s² = ((1 − t)h₀ + th₁)² + 4ℓ²t(1 − t) of each parcel of a <see cref="QuantileDrift"/>.
/// </summary>
/// <param name="Initial">h₀.</param>
/// <param name="Final">h₁.</param>
/// <param name="Blur">ℓ.</param>
internal sealed record ParcelWidths(double Initial, double Final, double Blur)
{
    public Expr Variance(Expr time) => (Linear(time) * Linear(time)) + (4 * Blur * Blur * time * (1 - time));

    /// <summary>The derivative of the variance by time.</summary>
    public Expr Growth(Expr time) => (2 * (Final - Initial) * Linear(time)) + (4 * Blur * Blur * (1 - (2 * time)));

    private Expr Linear(Expr time) => Initial + ((Final - Initial) * time);
}

/// <summary>A share of the mass, with its first and its last place.</summary>
internal readonly record struct Parcel(double Mass, double From, double To);

/// <summary>The shape of a <see cref="QuantileDrift"/>.</summary>
/// <param name="Parcels">The number of parcels.</param>
/// <param name="Widths">How wide they are.</param>
/// <param name="Steps">The time steps that follow it closely.</param>
internal sealed record QuantileDriftShape(int Parcels, ParcelWidths Widths, int Steps) : ControlShape
{
    public override IControl Build(ControlContext context) => new QuantileDrift(this, context);
}

/// <summary>
/// The overdamped protocol of least entropy production on a line. In the optimum each quantile moves at a constant
/// speed (Aurell and others, 2012), but where two wells merge that takes a barrier which grows infinitely thin. So the
/// mass moves as narrow Gaussian parcels, which swell a little on the way. Their sum is exactly the density under
/// <code>b = E[v + (q − m)(ds²/dt − σ²)/(2s²)],</code>
/// where the mean is over the parcels at q, with their centres m and speeds v. A graph holds the parcels as they were
/// when it was built.
/// </summary>
/// <remarks>Saved weights are made for this very function, so its constants must stay as they are.</remarks>
internal sealed class QuantileDrift : Drift
{
    /// <summary>The protocol holds the wells all the time, so even the longest step must resolve them.</summary>
    private const double StepsPerRelaxation = 8;
    private const int FewestSteps = 128;
    private const int MostSteps = 1 << 15;

    /// <summary>A parcel costs about as much as this many multiplications by weights.</summary>
    private const long ParcelWork = 24;

    private readonly double variance;

    /// <summary>The parcels' masses, first places and last places, as [3, parcels].</summary>
    private readonly Tensor parcels;

    public QuantileDrift(QuantileDriftShape shape, ControlContext context)
        : base(nameof(QuantileDrift))
    {
        Shape = shape;
        variance = context.Units.Variance;
        parcels = ones([3, shape.Parcels], context.Like.dtype, context.Like.device);
        register_buffer("parcels", parcels);
    }

    public QuantileDriftShape Shape { get; }

    public override int SimulationSteps => Shape.Steps;

    public override long Work => ParcelWork * Shape.Parcels;

    /// <summary>The time steps for a protocol that is as stiff as its ends throughout.</summary>
    public static int StepsToHold(EndShape from, EndShape to, double variance) =>
        StepsToHold(Math.Max(from.Stiffness.Max(), to.Stiffness.Max()), variance);

    /// <summary>Those for one that has a given stiffness.</summary>
    public static int StepsToHold(double stiffness, double variance) =>
        (int)Math.Clamp(StepsPerRelaxation * variance / 2 * stiffness, FewestSteps, MostSteps);

    public void SetParcels(Parcel[] all)
    {
        double[] rows =
        [
            .. all.Select(each => each.Mass),
            .. all.Select(each => each.From),
            .. all.Select(each => each.To),
        ];
        parcels.copy_(rows.ToTensor(3, all.Length));
    }

    public override Expr Force(Expr time, Expr position)
    {
        double[][] rows = [.. parcels.ToDoubles().Chunk(Shape.Parcels)];
        Expr logMasses = Expr.Vector(rows[0].Select(mass => Math.Log(mass)));
        Expr starts = Expr.Vector(rows[1]);
        Expr speeds = Expr.Vector(rows[2]) - starts;
        Expr elapsed = Expr.Clamp(time, 0, 1);
        Expr precision = 1 / Shape.Widths.Variance(elapsed);

        Expr offsets = position - (starts + (elapsed * speeds));
        Expr logits = logMasses - (precision / 2 * offsets * offsets);
        Expr weights = Expr.Exp(logits - logits.Peak());
        Expr pull = (Shape.Widths.Growth(elapsed) - variance) * precision / 2;
        return -2 / variance * weights.Dot(speeds + (pull * offsets)) / weights.Sum();
    }
}
