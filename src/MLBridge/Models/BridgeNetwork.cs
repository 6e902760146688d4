using MLBridge.Formulas;
using static TorchSharp.torch;

namespace MLBridge.Models;

/// <summary>
/// The velocity from one end to the other: that of the Gaussian bridge, plus a network's correction. Where the ends are
/// known by their energies, the network also passes their forces through gates, so that it need not learn their shapes.
/// In several dimensions it also gates the steps of a descent on the final energy, which lead to the well that a path is nearest.
/// All that it sees is bounded, so far from the bulk the velocity is linear and no path can run away in finite time.
/// </summary>
internal sealed class BridgeNetwork : VelocityField
{
    private const double WidestScore = 12;
    private const double StrongestPull = 20;

    /// <summary>A step of the descent, as a share of Newton's in a well of typical stiffness. Longer ones overshoot on steep walls.</summary>
    private const double DescentShare = 0.4;

    private readonly Perceptron network;
    private readonly EndShape from;
    private readonly EndShape to;
    private readonly GaussianFrame ahead;
    private readonly GaussianFrame behind;

    public BridgeNetwork(EndShape from, EndShape to, GaussianFrame ahead, GaussianFrame behind, IReadOnlyList<int> hidden, Tensor like, ulong seed)
        : base(nameof(BridgeNetwork), ahead.Variance)
    {
        (this.from, this.to, this.ahead, this.behind) = (from, to, ahead, behind);
        int d = to.Dimension;
        network = new Perceptron([2 + (to.Energy is null ? d : 2 * d), .. hidden, d + Gates], like, seed);
        register_module("network", network);
    }

    public override int SimulationSteps =>
        (int)Math.Clamp(8 * Math.Sqrt(Math.Max(1 / ahead.SmallestGain, to.Energy is null ? 0 : Variance * to.Stiffness.Max())), to.Dimension <= 4 ? 128 : 64, 4096);

    /// <summary>In one dimension the hidden units can learn what the other gates would pass.</summary>
    private bool IsWide => to.Dimension > 1;

    private int Gates => (to.Energy is null ? 0 : 1) + (IsWide ? 1 : 0) + (IsWide && from.Energy is not null ? 1 : 0) + Descents;

    private int Descents => IsWide && to.Energy is not null ? 6 : 0;

    public override Expr Scale(Clock clock)
    {
        static double MeanVariance(EndShape end) => Enumerable.Range(0, end.Dimension).Average(i => end.Covariance[i, i]);
        double width = Math.Sqrt((MeanVariance(from) + MeanVariance(to)) / 2);
        return 0.5 * (width + (Variance / Expr.Sqrt(MeanVariance(to) + (Variance * (clock.Remaining + 1e-4)))));
    }

    public override Expr Velocity(Clock clock, Expr position)
    {
        Expr score = Bounded(ahead.Score(clock, position), WidestScore), scale = Scale(clock);

        // The share of the end's force that a well of its stiffness would pass on to this time.
        Expr sharpness = 1 / (1 + (clock.Remaining * Expr.Vector(to.Stiffness.Select(stiffness => Variance * stiffness))));
        Expr meanSharpness = sharpness.Sum() / to.Dimension;
        Expr? pull = Pull(to, ahead, clock, position);
        Expr output = network.Apply(Expr.Join([2 * clock.Phase, (2 * meanSharpness) - 1, score, .. pull is null ? [] : new[] { Bounded(pull, 2) }]));

        int d = to.Dimension, gate = d;
        Expr correction = output.Slice(0, d);
        if (IsWide)
        {
            correction += output[gate++] * score;
            correction += Pull(from, behind, clock.Reversed(), position) is { } origin ? output[gate++] * origin : 0;
        }

        Expr stiffness = Expr.Vector(to.Stiffness), passed = pull is null ? 0 : (output[gate++] + meanSharpness) * pull * Expr.Sqrt(stiffness);
        passed = Descent(ahead.Destination(clock, position)).Aggregate(passed, (sum, step) => sum + (output[gate++] * stiffness * step));
        return ahead.Velocity(clock, position) + (scale * correction) - (Variance * sharpness * passed);
    }

    /// <summary>The steps of gradient descent on the final energy, each at most the end's width along an axis.</summary>
    private IEnumerable<Expr> Descent(Expr point)
    {
        Expr widths = Expr.Vector(to.Mean.Select((_, i) => Math.Sqrt(to.Covariance[i, i]))), rates = DescentShare / (widths * Expr.Vector(to.Stiffness));
        for (int k = 0; k < Descents; k++)
        {
            Expr step = widths * Bounded(Expr.FiniteOr(Expr.Clamp(rates * Calculus.Gradient(to.Energy!, point), -1e6, 1e6), 0), 1);
            point -= step;
            yield return step;
        }
    }

    private static Expr Bounded(Expr x, double bound) => x / Expr.Sqrt(1 + (x * x / (bound * bound)));

    /// <summary>The part of an end's force that its Gaussian lacks, where the path is headed, in units of the typical force.</summary>
    private static Expr? Pull(EndShape end, GaussianFrame frame, Clock clock, Expr position)
    {
        if (end.Energy is null)
        {
            return null;
        }

        Expr destination = frame.Destination(clock, position);
        Expr slope = end.Dimension == 1 ? Chord(end, destination, frame.Variance * clock.Remaining) : Calculus.Gradient(end.Energy, destination);
        Expr pull = (slope - frame.EndSlope(destination)) / Expr.Vector(end.Stiffness.Select(Math.Sqrt));
        return Expr.FiniteOr(Expr.Clamp(pull, -StrongestPull, StrongestPull), 0);
    }

    /// <summary>
    /// The slope of an energy, averaged over a window with the variance that the noise still to come has within a well.
    /// A kink in the energy then reaches the velocity only at the horizon, as it does in the exact bridge.
    /// </summary>
    private static Expr Chord(EndShape end, Expr point, Expr noise)
    {
        double stiffness = end.Stiffness[0];
        Expr reach = Expr.Sqrt((3 * noise / (1 + (noise * stiffness))) + (1e-4 / stiffness));
        return (end.FiniteEnergy(point + reach) - end.FiniteEnergy(point - reach)) / (2 * reach);
    }
}
