using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>
/// A network's potential toward an end with an energy. If the mixture's own end has an energy that is too low by Δ,
/// log φ lacks about −E[Δ] over the ends that a path may still reach. That is −Δ at their mean, the path's destination,
/// plus terms of lower order. So Δ there passes through a gate, and the network learns only the smooth rest.
/// All that it sees is bounded or grows as a logarithm, so no path can run away in finite time.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class MisfitCorrection : Correction
{
    /// <summary>
    /// Scores are bounded softly at this many standard deviations, beyond which no training path goes.
    /// </summary>
    private const double WidestScore = 12;

    /// <summary>Δ passes as it is over this many of its standard deviations, or of kT.</summary>
    private const double MisfitRange = 4;

    /// <summary>A misfit counts as this where it is larger or undefined. Its square still fits in float32.</summary>
    private const double HighestMisfit = 1e12;

    /// <summary>
    /// With little noise log φ is a transport cost over σ², of which a correction is about this much.
    /// </summary>
    private const double TransportCost = 0.1;

    /// <summary>The terms along the axes are many, so each moves by less at a step of the optimizer.</summary>
    private const double AxisScale = 0.3;

    private const int TimeUnits = 16;

    private readonly Network network;
    private readonly Perceptron ofTime;
    private readonly EndShape to;
    private readonly GaussianFrame ahead;
    private readonly GaussianFrame behind;

    /// <summary>The middle and the range of Δ over the end.</summary>
    private readonly Tensor misfits;

    public MisfitCorrection(IReadOnlyList<int> hidden, ControlContext context)
        : base(nameof(MisfitCorrection))
    {
        to = context.To;
        ahead = context.Ahead;
        behind = context.Behind;

        // The network sees the time, the scores and Δ, and gives a value and a part of the gate. The other part, and a
        // slope and a curvature along each axis, depend on the time alone.
        network = context.Network(new(2 + to.Dimension + 1, hidden, 2));
        ofTime = new Perceptron([2, TimeUnits, 1 + (2 * to.Dimension)], context.Like, context.Seed);
        misfits = ones(2, context.Like.dtype, context.Like.device);
        register_module("network", network);
        register_module("of_time", ofTime);
        register_buffer("misfits", misfits);
    }

    public override long Work => base.Work + EnergyWork + (4L * to.Dimension * to.Dimension);

    /// <summary>It works out the mixture at the position, its velocity, and its value at the destination.</summary>
    public override int MixtureUses => 3;

    private long EnergyWork => field > 0 ? field : field = Graph.Work(to.Energy!(Expr.Input(to.Dimension)));

    /// <summary>Whether the energy has an operation that can fail or overflow. It is then worked out twice.</summary>
    private bool MayBeUndefined =>
        Graph
            .Sorted(Graph.Optimised([to.Energy!(Expr.Input(to.Dimension))]))
            .Exists(node => node.Op is Op.Exp or Op.Log or Op.Sqrt or Op.Divide or Op.Call);

    /// <summary>The time as networks see it, from −2 to 2: its phase, and the logarithm of what is left.</summary>
    public Expr When(Clock clock)
    {
        double rate = 1 + (ahead.Variance * to.Stiffness.Max());
        return Expr.Join(2 * clock.Phase, 2 - (4 * Expr.Log(1 + (rate * clock.Remaining)) / Math.Log(1 + rate)));
    }

    /// <summary>Measures Δ on draws of the end, once the mixture is trained.</summary>
    public void Calibrate(Backend backend, MixtureMultiplier mixture, Tensor draws)
    {
        using var scope = NewDisposeScope();
        Tensor values = backend.Compile(args => Misfit(args[0], mixture), to.Dimension).Map(draws).to(float64, CPU);
        double[] quantiles = values.quantile(tensor([0.16, 0.5, 0.84], float64)).ToDoubles();
        double[] found = [quantiles[1], MisfitRange * Math.Max(1, (quantiles[2] - quantiles[0]) / 2)];
        misfits.copy_(found.ToTensor());
    }

    public override Expr LogPhi(Clock clock, Expr position, MixtureMultiplier mixture)
    {
        Expr at = position.Watch();
        Expr ofMixture = mixture.LogPhi(clock, at);
        Expr destination = position + (ahead.Variance * clock.Remaining * Calculus.Pull(ofMixture, at, 1));
        double[] usual = misfits.ToDoubles();
        Expr misfit = Expr.InverseSinh((Misfit(destination, mixture) - usual[0]) / usual[1]);

        // Along each direction, a well passes on a share of the end's force to this time. Where the end has several,
        // each is stiffer than the whole.
        Expr rates = ahead.Variance * to.Stiffness.Sum() * ahead.Stiffnesses / ahead.Stiffnesses.Sum();
        Expr sharpness = Expr.Sqrt((1 / (1 + (clock.Remaining * rates))).Sum() / to.Dimension);
        Expr when = When(clock);
        Expr score = ahead.DestinationScore(clock, position);
        score /= Expr.Sqrt(1 + (score * score / (WidestScore * WidestScore)));

        Expr output = network.Apply(clock.Time, Expr.Join(when, score, misfit));
        Expr timed = ofTime.Apply(when);
        Expr slopes = timed.Slice(1, to.Dimension) + (timed.Slice(1 + to.Dimension, to.Dimension) * score / 2);
        double size = Math.Max(1, TransportCost / ahead.Variance);
        Expr smooth = size * (output[0] + (AxisScale * slopes.Dot(score)));
        return ofMixture + smooth - ((timed[0] + output[1]) * sharpness * usual[1] * misfit);
    }

    /// <summary>
    /// Δ, up to a constant. The mixture's end has the density φφ̂, and φ̂ is smooth enough for that of the Gaussian
    /// bridge to stand for it. The energy is never differentiated where it is undefined.
    /// </summary>
    private Expr Misfit(Expr end, MixtureMultiplier mixture)
    {
        Expr ofModel = mixture.LogPhi(Clock.AtTime(1), end) + behind.StartPotential(end);
        Expr energy = to.Energy!(end);
        Expr isDefined = Expr.Less(Expr.Abs(energy), HighestMisfit);
        Expr safe = MayBeUndefined ? to.Energy(Expr.Select(isDefined, end, Expr.Vector(to.Mean))) : energy;
        return Expr.Select(isDefined, safe + ofModel, HighestMisfit);
    }
}
