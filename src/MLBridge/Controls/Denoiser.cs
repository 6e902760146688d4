using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="Denoiser"/>.</summary>
/// <param name="Hidden">The size of its network.</param>
/// <param name="Steps">The time steps that follow it.</param>
internal sealed record DenoiserShape(int[] Hidden, int Steps) : ControlShape
{
    public override IControl Build(ControlContext context) => new Denoiser(this, context);
}

/// <summary>
/// A free vector field toward samples: the Gaussian bridge's velocity plus a network's, in the units of
/// <see cref="Denoising"/>. Convolutions treat all pixels alike, so they get one unit for all. They cannot work out
/// the Gaussian's guess of the end, which draws on the whole image, so they are shown that too.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so it must stay as it is.</remarks>
internal sealed class Denoiser : VelocityField
{
    private readonly ControlContext context;
    private readonly Denoising units;
    private readonly Network network;

    public Denoiser(DenoiserShape shape, ControlContext context)
        : base(nameof(Denoiser), context.Units.Variance)
    {
        this.context = context;
        units = new Denoising(context, shape.Steps);
        SimulationSteps = shape.Steps;
        network = context.Network(SizeOf(shape.Hidden, context.Units.Dimension, IsImage));
        register_module("network", network);
    }

    public override int SimulationSteps { get; }

    public override Denoising Denoising => units;

    /// <summary>A free field's components are fitted apart, so a thin axis can count as much as a wide one.</summary>
    public override Expr LossUnits(Clock clock) => IsImage ? units.Scale(clock) : units.Scales(clock);

    /// <summary>The Gaussian bridge takes two products with a square matrix.</summary>
    public override long Work => network.Work + (2L * context.Units.Dimension * context.Units.Dimension);

    private bool IsImage => context.Architecture.Image is not null;

    public static NetworkSize SizeOf(IReadOnlyList<int> hidden, int dimension, bool isImage)
    {
        int fields = isImage ? 2 : 1;
        return new NetworkSize(2 + (fields * dimension), hidden, dimension) { Fields = fields };
    }

    public override Expr Velocity(Clock clock, Expr position)
    {
        Clock now = units.Stopped(clock);
        Expr guess = context.Ahead.Velocity(now, position);
        Expr input = Expr.Join(units.When(now), units.Seen(now, position, evenness: IsImage ? 1 : 0));
        if (!IsImage)
        {
            return guess + (units.Scales(now) * network.Apply(now.Time, input));
        }

        Expr end = position + (now.Remaining * guess) - Expr.Vector(context.To.Mean);
        Expr withEnd = Expr.Join(input, end / units.Spread(Clock.AtTime(1)));
        return guess + (units.Scale(now) * network.Apply(now.Time, withEnd));
    }
}
