using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="DenoisingPotential"/>, beside the size of its network.</summary>
/// <param name="Steps">The time steps that follow it.</param>
/// <param name="HasRadialPart">Whether it has a function of the radius too.</param>
/// <param name="IsFreeField">Whether a <see cref="FreeCorrection"/> stands for it.</param>
internal sealed record DenoisingShape(int Steps, bool HasRadialPart, bool IsFreeField);

/// <summary>
/// log φ toward samples, in the place of the mixture's: that of the Gaussian bridge plus a network's, in the units of
/// <see cref="Denoising"/>. A mixture that has failed has sharp seams between its components, which no network could
/// undo. For a shell or heavy tails there is a radial part, of the distance from the middle of the final end. It has so
/// few weights that it is trained first and alone.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class DenoisingPotential : Correction
{
    /// <summary>
    /// A potential's variation lies mostly along the wide axes, so narrow ones are not stretched fully.
    /// </summary>
    private const double Evenness = 0.5;

    private const int RadialUnits = 32;

    /// <summary>Rounds the radius off at the centre, as a share of its mean square.</summary>
    private const double LeastSquare = 1e-2;

    private readonly ControlContext context;
    private readonly Denoising units;
    private readonly Network network;
    private readonly Perceptron? radial;
    private readonly Tensor radialAlone;
    private readonly Tensor onMixture;

    public DenoisingPotential(DenoisingShape shape, IReadOnlyList<int> hidden, ControlContext context)
        : base(nameof(DenoisingPotential))
    {
        this.context = context;
        units = new Denoising(context, shape.Steps);
        network = context.Network(new(2 + Dimension, hidden, 1));
        register_module("network", network);
        radialAlone = full(1, shape.HasRadialPart ? 1 : 0, context.Like.dtype, context.Like.device);
        register_buffer("is_radial_alone", radialAlone);
        onMixture = zeros_like(radialAlone);
        register_buffer("is_on_mixture", onMixture);
        if (shape.HasRadialPart)
        {
            radial = new Perceptron([2, RadialUnits, RadialUnits, 1], context.Like, context.Seed);
            register_module("radial", radial);
        }
    }

    public override Denoising Denoising => units;

    public bool HasRadialPart => radial is not null;

    /// <summary>Whether the network takes no part.</summary>
    public bool IsRadialAlone
    {
        get => radialAlone.ToNumber() != 0;
        set => radialAlone.fill_(value ? 1 : 0);
    }

    /// <summary>Whether the mixture stays in the Gaussian bridge's place, as it does if it has not failed.</summary>
    public bool IsOnMixture
    {
        get => onMixture.ToNumber() != 0;
        set => onMixture.fill_(value ? 1 : 0);
    }

    /// <summary>The part that is to be trained now.</summary>
    public nn.Module Trained => IsRadialAlone ? radial! : network;

    public override long Work =>
        (IsRadialAlone ? 0 : network.Work) + (radial?.Work ?? 0) + (2L * Dimension * Dimension);

    private int Dimension => context.Units.Dimension;

    public override Expr LogPhi(Clock clock, Expr position, MixtureMultiplier mixture)
    {
        Clock now = units.Stopped(clock);
        Expr learnt = radial?.Apply(Expr.Join(2 * now.Phase, Radius(now, position))) ?? 0;
        if (!IsRadialAlone)
        {
            Expr input = Expr.Join(units.When(now), units.Seen(now, position, Evenness));
            learnt += Math.Sqrt(Dimension) * network.Apply(now.Time, input);
        }

        Expr size = units.Scale(now) * units.Spread(now) / context.Units.Variance;
        return (IsOnMixture ? mixture.LogPhi(now, position) : context.Ahead.LogPhi(now, position)) + (size * learnt);
    }

    /// <summary>How far out the path is headed, with mean 0 and variance 1 for Gaussian ends.</summary>
    private Expr Radius(Clock clock, Expr position)
    {
        GaussianFrame ahead = context.Ahead;
        Expr square = 2 * ahead.EndEnergy(ahead.Destination(clock, position)) / ahead.DestinationSquare(clock);
        return Math.Sqrt(2 * Dimension) * (Expr.Sqrt(square + LeastSquare) - 1);
    }
}
