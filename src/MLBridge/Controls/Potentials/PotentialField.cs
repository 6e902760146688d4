using System.Text.Json.Serialization;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="PotentialField"/>.</summary>
internal abstract record PotentialShape : ControlShape
{
    /// <summary>
    /// The mixture's first weights, which depend on the ends. A checkpoint keeps them with the others.
    /// </summary>
    [JsonIgnore]
    public MixtureAnchors? Start { get; init; }
}

/// <summary>A network's improvement on the log φ of a <see cref="MixtureMultiplier"/>.</summary>
internal abstract class Correction(string name) : nn.Module(name)
{
    /// <summary>What one value costs, in multiplications by weights.</summary>
    public virtual long Work => parameters().Sum(parameter => parameter.numel());

    /// <summary>How many times one value costs the work of the mixture.</summary>
    public virtual int MixtureUses => 1;

    /// <summary>Its units, if it takes the mixture's place instead of adding to it.</summary>
    public virtual Denoising? Denoising => null;

    /// <summary>The whole of log φ.</summary>
    public abstract Expr LogPhi(Clock clock, Expr position, MixtureMultiplier mixture);
}

/// <summary>A correction that is added to the mixture's log φ. It starts at 0.</summary>
internal abstract class Addition(string name) : Correction(name)
{
    public sealed override Expr LogPhi(Clock clock, Expr position, MixtureMultiplier mixture)
    {
        Expr ofMixture = mixture.LogPhi(clock, position);
        return ofMixture + Apply(clock, position, ofMixture);
    }

    /// <param name="clock">The time.</param>
    /// <param name="position">The position.</param>
    /// <param name="ofMixture">The mixture's log φ there.</param>
    public abstract Expr Apply(Clock clock, Expr position, Expr ofMixture);
}

/// <summary>
/// The velocity σ²∇log φ, where log φ is that of a mixture, with a network's correction once that is switched on. The
/// force is the gradient of βU = −2 log φ, and the multiplier is −log φ at the horizon. A graph holds the mixture as it
/// was when the graph was built, and follows the network's weights.
/// </summary>
internal sealed class PotentialField : VelocityField, IMultiplier
{
    /// <summary>
    /// The last of n crowded steps lasts about 2/n², so this many per √rate put 32 in a relaxation time.
    /// </summary>
    private const double StepsPerRootRate = 8;
    private const int FewestSteps = 64;
    private const int MostSteps = 4096;

    /// <summary>The steps need not resolve the most extreme gains, one in this many at each side.</summary>
    private const int OuterPart = 10;

    /// <summary>A term of the mixture costs about as much as this many multiplications by weights.</summary>
    private const long TermWork = 64;

    private readonly EndShape to;
    private readonly Tensor switchedOn;

    public PotentialField(MixtureLayout layout, MixtureAnchors? start, Correction network, ControlContext context)
        : base(nameof(PotentialField), context.Units.Variance)
    {
        to = context.To;
        Mixture = new MixtureMultiplier(layout, start, Variance, context.Like);
        Network = network;
        switchedOn = zeros(1, context.Like.dtype, context.Like.device);
        register_module("mixture", Mixture);
        register_module("network", network);
        register_buffer("is_corrected", switchedOn);
    }

    public MixtureMultiplier Mixture { get; }

    public Correction Network { get; }

    /// <summary>Whether the network takes part. Without it, paths can be drawn exactly.</summary>
    public bool IsCorrected
    {
        get => switchedOn.ToNumber() != 0;
        set => switchedOn.fill_(value ? 1 : 0);
    }

    public override int SimulationSteps
    {
        get
        {
            if (Denoising is { } denoising)
            {
                return denoising.Steps;
            }

            // Overlapping components are each stiffer than their sum, so an energy tells the rate at the end better.
            double[] gains = [.. Mixture.Gains.Order()];
            int outer = gains.Length / OuterPart;
            double lastRate = to.Energy is null ? 1 / gains[outer] : Variance * to.Stiffness.Max();
            double last = FinestTime > 0 ? TimeGrid.NarrowSteps(FinestTime) : StepsPerRootRate * Math.Sqrt(lastRate);
            double first = StepsPerRootRate * Math.Sqrt(gains[^(outer + 1)]);
            return (int)Math.Clamp(Math.Max(first, last), FewestSteps, MostSteps);
        }
    }

    public override double FinestTime => Network is MisfitCorrection ? to.FinestTime(Variance) : 0;

    public override ExactTransition? Transition => IsCorrected ? null : Mixture.Transition;

    public override long Work =>
        (Denoising is null || Network is DenoisingPotential { IsOnMixture: true } ? TermWork * Mixture.Layout.Terms : 0)
            * (IsCorrected ? Network.MixtureUses : 1)
        + (IsCorrected ? 2 * Network.Work : 0);

    public override Denoising? Denoising => IsCorrected ? Network.Denoising : null;

    private Denoiser? FreeField => IsCorrected ? (Network as FreeCorrection)?.Field : null;

    public override Expr LossUnits(Clock clock) => FreeField?.LossUnits(clock) ?? base.LossUnits(clock);

    /// <summary>The velocity across the ends' width, and that against the noise within a well.</summary>
    public override Expr Scale(Clock clock)
    {
        double stiffness = to.Stiffness.Average();
        return 0.5 * (1 + (Variance / Expr.Sqrt((1 / stiffness) + (Variance * clock.Remaining))));
    }

    public override Expr Velocity(Clock clock, Expr position) =>
        FreeField?.Velocity(clock, position) ?? (Variance * Calculus.Gradient(at => LogPhi(clock, at), position));

    /// <summary>The velocity without the network.</summary>
    public Expr MixtureVelocity(Clock clock, Expr position) =>
        Variance * Calculus.Gradient(at => Mixture.LogPhi(clock, at), position);

    public override Expr? Potential(Expr time, Expr position) =>
        FreeField is not null ? null : -2 * LogPhi(Clock.AtTime(time), position);

    public Expr Apply(Expr state) => -LogPhi(Clock.AtTime(1), state);

    private Expr LogPhi(Clock clock, Expr position) =>
        IsCorrected ? Network.LogPhi(clock, position, Mixture) : Mixture.LogPhi(clock, position);
}
