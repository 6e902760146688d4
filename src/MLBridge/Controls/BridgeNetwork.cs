using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Sampling;

namespace MLBridge.Controls;

/// <summary>The shape of a <see cref="BridgeNetwork"/>.</summary>
/// <param name="Hidden">The widths of the hidden layers.</param>
/// <param name="HasWideGates">Whether it also gates the position's score and the starting end's force.</param>
/// <param name="Descents">The steps of descent on the final energy that it gates.</param>
/// <param name="FewestSteps">The time steps that follow it where it is not stiff.</param>
internal sealed record BridgeNetworkShape(int[] Hidden, bool HasWideGates, int Descents, int FewestSteps) : ControlShape
{
    public override IControl Build(ControlContext context) => new BridgeNetwork(this, context);
}

/// <summary>
/// The velocity from one end to the other: that of the Gaussian bridge, plus a network's correction. Where the ends are
/// known by their energies, the network also passes their forces through gates, so that it need not learn their shapes.
/// It can also gate the steps of a descent on the final energy, which lead to the well that a path is nearest.
/// All that it sees is bounded, so far from the bulk the velocity is linear and no path can run away in finite time.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class BridgeNetwork : VelocityField
{
    /// <summary>
    /// Scores are bounded softly at this many standard deviations, beyond which no training path goes.
    /// </summary>
    private const double WidestScore = 12;

    /// <summary>An end's force is cut off at this many times its typical size, as it is on a steep wall.</summary>
    private const double StrongestPull = 20;

    /// <summary>
    /// As an input to the hidden layers, that force is bounded softly to the size of the other inputs.
    /// </summary>
    private const double LargestPullInput = 2;

    /// <summary>
    /// A step of the descent, as a share of Newton's in a typical well. Longer ones overshoot on steep walls.
    /// </summary>
    private const double DescentShare = 0.4;

    /// <summary>Keeps the square of a step of the descent within float32.</summary>
    private const double LongestRawStep = 1e6;

    /// <summary>
    /// Keeps a width from vanishing at the horizon, as a share of the variance that it is measured in.
    /// </summary>
    private const double LeastVariance = 1e-4;

    /// <summary>
    /// The last of n crowded steps lasts about 2/n², so this many per √rate put 32 in a relaxation time.
    /// </summary>
    private const double StepsPerRootRate = 8;
    private const int MostSteps = 4096;

    private readonly BridgeNetworkShape shape;
    private readonly Network network;
    private readonly EndShape from;
    private readonly EndShape to;
    private readonly GaussianFrame ahead;
    private readonly GaussianFrame behind;

    public BridgeNetwork(BridgeNetworkShape shape, ControlContext context)
        : base(nameof(BridgeNetwork), context.Units.Variance)
    {
        this.shape = shape;
        from = context.From;
        to = context.To;
        ahead = context.Ahead;
        behind = context.Behind;

        // The inputs are the phase, the sharpness, the score and, if there is one, the final end's force.
        int fields = to.Energy is null ? 1 : 2;
        network = context.Network(
            new(2 + (fields * to.Dimension), shape.Hidden, to.Dimension + CountGates()) { Fields = fields }
        );
        register_module("network", network);
    }

    public override int SimulationSteps
    {
        get
        {
            double wellRate = to.Energy is null ? 0 : Variance * to.Stiffness.Max();
            double rate = Math.Max(1 / ahead.SmallestGain, wellRate);
            return (int)Math.Clamp(StepsPerRootRate * Math.Sqrt(rate), shape.FewestSteps, MostSteps);
        }
    }

    /// <summary>
    /// The mean of the two velocities at play: across the ends' width, and against the noise at the end.
    /// </summary>
    public override Expr Scale(Clock clock)
    {
        static double MeanVariance(EndShape end) =>
            Enumerable.Range(0, end.Dimension).Average(i => end.Covariance[i, i]);
        double width = Math.Sqrt((MeanVariance(from) + MeanVariance(to)) / 2);
        Expr blurredWidth = Expr.Sqrt(MeanVariance(to) + (Variance * (clock.Remaining + LeastVariance)));
        return 0.5 * (width + (Variance / blurredWidth));
    }

    public override Expr Velocity(Clock clock, Expr position)
    {
        Expr score = Bounded(ahead.Score(clock, position), WidestScore);

        // The share of the end's force that a well of its stiffness would pass on to this time.
        Expr rates = Expr.Vector(to.Stiffness.Select(stiffness => Variance * stiffness));
        Expr sharpness = 1 / (1 + (clock.Remaining * rates));
        Expr meanSharpness = sharpness.Sum() / to.Dimension;

        Expr? pull = Pull(to, ahead, clock, position);
        Expr[] pullInput = pull is null ? [] : [Bounded(pull, LargestPullInput)];
        Expr output = network.Apply(
            clock.Time,
            Expr.Join([2 * clock.Phase, (2 * meanSharpness) - 1, score, .. pullInput])
        );
        var gates = new Queue<Expr>(Enumerable.Range(to.Dimension, CountGates()).Select(index => output[index]));

        Expr correction = output.Slice(0, to.Dimension);
        if (shape.HasWideGates)
        {
            correction += gates.Dequeue() * score;
            if (Pull(from, behind, clock.Reversed(), position) is { } origin)
            {
                correction += gates.Dequeue() * origin;
            }
        }

        Expr stiffness = Expr.Vector(to.Stiffness);
        Expr passed = pull is null ? 0 : (gates.Dequeue() + meanSharpness) * pull * Expr.Sqrt(stiffness);
        foreach (Expr step in DescentSteps(ahead.Destination(clock, position)))
        {
            passed += gates.Dequeue() * stiffness * step;
        }

        return ahead.Velocity(clock, position) + (Scale(clock) * correction) - (Variance * sharpness * passed);
    }

    private static Expr Bounded(Expr x, double bound) => x / Expr.Sqrt(1 + (x * x / (bound * bound)));

    /// <summary>
    /// The part of an end's force that its Gaussian lacks, where the path is headed, over the typical force.
    /// </summary>
    private static Expr? Pull(EndShape end, GaussianFrame frame, Clock clock, Expr position)
    {
        if (end.Energy is null)
        {
            return null;
        }

        Expr destination = frame.Destination(clock, position);
        Expr slope =
            end.Dimension == 1
                ? Chord(end, destination, frame.Variance * clock.Remaining)
                : Calculus.Gradient(end.Energy, destination);
        Expr pull = (slope - frame.EndSlope(destination)) / Expr.Vector(end.Stiffness.Select(Math.Sqrt));
        return Expr.FiniteOr(Expr.Clamp(pull, -StrongestPull, StrongestPull), 0);
    }

    /// <summary>
    /// The slope of an energy on a line, averaged over a window with the variance that the noise still to come has
    /// within a well. A kink in the energy then reaches the velocity only at the horizon, as in the exact bridge.
    /// </summary>
    private static Expr Chord(EndShape end, Expr point, Expr noise)
    {
        // A window of half-width r has the variance r²/3.
        double stiffness = end.Stiffness[0];
        Expr reach = Expr.Sqrt((3 * noise / (1 + (noise * stiffness))) + (LeastVariance / stiffness));
        return (end.FiniteEnergy(point + reach) - end.FiniteEnergy(point - reach)) / (2 * reach);
    }

    private int CountGates()
    {
        bool[] present = [shape.HasWideGates, shape.HasWideGates && from.Energy is not null, to.Energy is not null];
        return present.Count(isPresent => isPresent) + shape.Descents;
    }

    /// <summary>
    /// The steps of gradient descent on the final energy, each at most the end's width along an axis.
    /// </summary>
    private IEnumerable<Expr> DescentSteps(Expr point)
    {
        Expr widths = Expr.Vector(to.Mean.Select((_, i) => Math.Sqrt(to.Covariance[i, i])));
        Expr rates = DescentShare / (widths * Expr.Vector(to.Stiffness));
        for (int k = 0; k < shape.Descents; k++)
        {
            Expr raw = Expr.Clamp(rates * Calculus.Gradient(to.Energy!, point), -LongestRawStep, LongestRawStep);
            Expr step = widths * Bounded(Expr.FiniteOr(raw, 0), 1);
            point -= step;
            yield return step;
        }
    }
}
