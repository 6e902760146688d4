using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Sampling;

namespace MLBridge.Controls;

/// <summary>
/// A <see cref="PotentialField"/> with a <see cref="GatedCorrection"/> or a <see cref="DenoisingPotential"/>.
/// </summary>
/// <param name="Blocks">The number of axes in each block of the mixture.</param>
/// <param name="Components">The number of components in each.</param>
/// <param name="IsDiagonal">Whether all components have the same axes.</param>
/// <param name="Hidden">The widths of the network's hidden layers.</param>
internal sealed record MixtureShape(int[] Blocks, int Components, bool IsDiagonal, int[] Hidden) : PotentialShape
{
    public MixtureLayout Layout => new(Blocks, Components, IsDiagonal);

    /// <summary>Whether the mixture is fitted to rows with their <see cref="ShrunkCovariance"/>.</summary>
    [System.Text.Json.Serialization.JsonIgnore(
        Condition = System.Text.Json.Serialization.JsonIgnoreCondition.WhenWritingDefault
    )]
    public bool IsShrunk { get; init; }

    /// <summary>
    /// Whether its network is a <see cref="MisfitCorrection"/>, as that of a new run toward a potential is.
    /// </summary>
    [System.Text.Json.Serialization.JsonIgnore(
        Condition = System.Text.Json.Serialization.JsonIgnoreCondition.WhenWritingDefault
    )]
    public bool GatesMisfit { get; init; }

    /// <summary>Given if the network is to take the mixture's place, as it does toward samples.</summary>
    public DenoisingShape? Denoising { get; init; }

    public override IControl Build(ControlContext context)
    {
        Correction network = Denoising switch
        {
            null when GatesMisfit => new MisfitCorrection(Hidden, context),
            null => new GatedCorrection(Hidden, context),
            { IsFreeField: true } => new FreeCorrection(
                new Denoiser(new DenoiserShape(Hidden, Denoising.Steps), context)
            ),
            _ => new DenoisingPotential(Denoising, Hidden, context),
        };
        return new PotentialField(Layout, Start, network, context);
    }
}

/// <summary>
/// A network's potential. It also passes the final energy through a gate, so that it need not learn sharp shapes, and
/// can fade the mixture into the Gaussian bridge as the energy takes over. All that it sees is bounded or grows as a
/// logarithm, so far from the bulk the velocity is linear and no path can run away in finite time.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class GatedCorrection : Addition
{
    /// <summary>
    /// Scores are bounded softly at this many standard deviations, beyond which no training path goes.
    /// </summary>
    private const double WidestScore = 12;

    /// <summary>
    /// With little noise log φ is a transport cost over σ², of which a correction is about this much.
    /// </summary>
    private const double TransportCost = 0.1;

    /// <summary>The energy passes as it is over this many times √dimension, which is its usual spread.</summary>
    private const double EnergyRange = 4;

    /// <summary>An energy counts as this where it is larger or undefined. Its square still fits in float32.</summary>
    private const double HighestEnergy = 1e12;

    private const int FadingUnits = 16;

    private readonly Network network;
    private readonly Perceptron fading;
    private readonly EndShape to;
    private readonly GaussianFrame ahead;

    public GatedCorrection(IReadOnlyList<int> hidden, ControlContext context)
        : base(nameof(GatedCorrection))
    {
        to = context.To;
        ahead = context.Ahead;

        // The inputs are the phase, the sharpness, the score and any energy. The outputs are a value and any gate.
        int energies = to.Energy is null ? 0 : 1;
        network = context.Network(new(2 + to.Dimension + energies, hidden, 1 + energies));
        fading = new Perceptron([2, FadingUnits, 2], context.Like, context.Seed);
        register_module("network", network);
        register_module("fading", fading);
    }

    public override Expr Apply(Clock clock, Expr position, Expr ofMixture)
    {
        // The share of the end's force that a well of its stiffness would pass on to this time.
        Expr sharpness = 1 / (1 + (clock.Remaining * ahead.Variance * to.Stiffness.Average()));
        Expr when = Expr.Join(2 * clock.Phase, (2 * sharpness) - 1);
        Expr score = ahead.Score(clock, position);
        score /= Expr.Sqrt(1 + (score * score / (WidestScore * WidestScore)));
        double size = Math.Sqrt(to.Dimension) * Math.Max(1, TransportCost / ahead.Variance);
        if (to.Energy is null)
        {
            return size * network.Apply(clock.Time, Expr.Join(when, score));
        }

        Expr destination = ahead.Destination(clock, position);
        double range = EnergyRange * Math.Sqrt(to.Dimension);
        Expr energy = Expr.InverseSinh(ExcessEnergy(destination) / range);
        Expr output = network.Apply(clock.Time, Expr.Join(when, score, energy));
        Expr fades = fading.Apply(when);
        Expr beyondGaussian = Math.Min(1, ahead.Variance / TransportCost) * (ofMixture - ahead.LogPhi(clock, position));
        return (size * output[0])
            - (output[1] * sharpness * range * energy)
            + fades.Dot(Expr.Join(beyondGaussian, sharpness * score.SquaredNorm() / 2));
    }

    /// <summary>
    /// The energy above that of a Gaussian with the wells' stiffness. It is never differentiated where it is undefined.
    /// </summary>
    private Expr ExcessEnergy(Expr position)
    {
        double usual = to.Stiffness.Sum(stiffness => Math.Log(2 * Math.PI * Math.E / stiffness)) / 2;
        Expr isDefined = Expr.Less(Expr.Abs(to.Energy!(position)), HighestEnergy);
        Expr defined = Expr.Select(isDefined, position, Expr.Vector(to.Mean));
        return Expr.Select(isDefined, to.Energy(defined) - usual, HighestEnergy);
    }
}
