using MLBridge.Compute;
using MLBridge.Problems;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A function of the problem that a <see cref="ValueNetwork"/> is given.</summary>
internal enum KnownFunction
{
    Reference,
    StateCost,
    FinalEnergy,
}

/// <summary>How a <see cref="ValueNetwork"/> sees one of the problem's functions.</summary>
/// <param name="Function">Which one.</param>
/// <param name="Level">A typical value, which is taken off.</param>
/// <param name="Spread">Its standard deviation where the paths may go.</param>
/// <param name="Ceiling">It is made to level off at this distance from that value.</param>
internal sealed record KnownTerm(KnownFunction Function, double Level, double Spread, double Ceiling);

/// <summary>The shape of a <see cref="ValueNetwork"/>.</summary>
/// <param name="Hidden">The widths of its hidden layers.</param>
/// <param name="Axes">Its coordinates.</param>
/// <param name="Terms">The functions that it is given.</param>
/// <param name="LastSpan">The time before the end in which the value takes on the final end's detail.</param>
/// <param name="Gain">The size of the values that it has to learn.</param>
/// <param name="PathSteps">The time steps that a path needs to follow it closely.</param>
internal sealed record ValueNetworkShape(
    int[] Hidden,
    ValueAxis[] Axes,
    KnownTerm[] Terms,
    double LastSpan,
    double Gain,
    int PathSteps
) : ControlShape
{
    /// <summary>Its layer of least squares, if it has one.</summary>
    public LinearValueShape? Linear { get; init; }

    public override IControl Build(ControlContext context) => new ValueNetwork(this, context);
}

/// <summary>
/// A value function in any dimension. It is the sum of a first guess, which bridges each axis alone; a quadratic that
/// changes with time; a network, which also sees the problem's own functions; and a <see cref="LinearValue"/>. Without
/// that layer, it adds those functions instead, each times a gate of the network, and starts by cancelling the
/// reference.
/// </summary>
/// <remarks>Saved weights are made for this very function, so its constants must stay as they are.</remarks>
internal sealed class ValueNetwork : LandscapeField
{
    /// <summary>The quadratic's coefficients are sums of this many Gaussian bumps in time.</summary>
    private const int TimeBumps = 12;

    /// <summary>The highest multiple of a periodic coordinate's angle that the network sees.</summary>
    private const int InputHarmonics = 3;

    /// <summary>The quadratic has many terms, which all move at the learning rate, so each counts for less.</summary>
    private const double QuadraticGain = 0.5;

    private readonly EndShape final;
    private readonly Network network;
    private readonly Layer quadratic;

    public ValueNetwork(ValueNetworkShape shape, ControlContext context)
        : base(nameof(ValueNetwork), context.Units, isReversed: false)
    {
        Shape = shape;
        final = context.To;
        Basis = new ValueBasis(shape.Axes, Units.Torus);
        Expr position = Expr.Input(Units.Dimension);
        int inputs = Inputs(Expr.Input(1), position).Width + shape.Terms.Length;
        int gates = shape.Linear is null ? shape.Terms.Length : 0;
        network = context.Network(new(inputs, shape.Hidden, 1 + gates));
        Tensor weights = zeros([TimeBumps, Basis.Terms(position).Width], context.Like.dtype, context.Like.device);
        var parameter = nn.Parameter(weights);
        quadratic = new Layer(parameter);
        register_module("network", network);
        register_parameter("quadratic", parameter);
        if (shape.Linear is not null)
        {
            Linear = new LinearValue(shape.Linear, Basis, context);
            register_buffer("linear", Linear.Weights);
        }
    }

    public ValueBasis Basis { get; }

    public LinearValue? Linear { get; }

    public ValueNetworkShape Shape { get; }

    public override int SimulationSteps => Shape.PathSteps;

    /// <summary>A force takes a pass forward and one back.</summary>
    public override long Work => 2 * base.Work;

    /// <summary>A function in standard units, as it is given.</summary>
    public static Expr Known(KnownFunction function, Units units, EndShape final, Expr time, Expr position) =>
        function switch
        {
            KnownFunction.Reference => units.Objective.ReferenceEnergy(units, time, position),
            KnownFunction.StateCost => units.Objective.StateRate(units, time, position),
            _ => final.Energy!(position),
        };

    /// <summary>
    /// A function that it is given, in units of its spread. Far out the reference alone then holds paths.
    /// </summary>
    public Expr Seen(KnownTerm term, Expr time, Expr position)
    {
        Expr height = (Known(term.Function, Units, final, time, position) - term.Level) / term.Ceiling;
        return term.Ceiling / term.Spread * height / Expr.Sqrt(Expr.Sqrt(1 + Expr.Power(height, 4)));
    }

    public override Expr Value(Expr time, Expr position)
    {
        Expr remaining = Shape.LastSpan + (1 - time);
        Expr[] seen = Array.ConvertAll(Shape.Terms, term => Seen(term, time, position));
        Expr outputs = network.Apply(time, Expr.Join([Inputs(time, position), .. seen]));

        Expr bumpPlaces = Expr.Vector(Enumerable.Range(0, TimeBumps).Select(bump => (double)bump));
        Expr distances = ((TimeBumps - 1) / 2.0 * (time + Closing(time))) - bumpPlaces;
        Expr bumps = Expr.Exp(-0.5 * distances * distances);
        Expr ofQuadratic = Basis.Terms(position).Through(quadratic).Dot(bumps) / bumps.Sum();

        Expr Gated(KnownTerm term, int i) =>
            term.Function switch
            {
                KnownFunction.Reference => term.Spread / 2 * (outputs[1 + i] - 1) * seen[i],
                KnownFunction.FinalEnergy => term.Spread * Shape.LastSpan / remaining * outputs[1 + i] * seen[i],
                _ => outputs[1 + i] * seen[i],
            };
        Expr learnt = Shape.Gain * (outputs[0] + (QuadraticGain * ofQuadratic));
        Expr plain = FirstGuess(time, position) + learnt;
        return Linear is null
            ? Shape.Terms.Select(Gated).Aggregate(plain, (sum, term) => sum + term)
            : plain + Linear.Value(time, position);
    }

    /// <summary>Runs from 0 to 1, evenly in the logarithm of the time that remains.</summary>
    private Expr Closing(Expr time)
    {
        double last = Shape.LastSpan;
        return Expr.Log((last + (1 - time)) / (1 + last)) / Math.Log(last / (1 + last));
    }

    private Expr Inputs(Expr time, Expr position) =>
        Expr.Join([
            (4 * time) - 2,
            (4 * Closing(time)) - 2,
            Basis.Coordinates(position),
            .. Basis.Harmonics(position, lowest: 2, InputHarmonics),
        ]);

    /// <summary>The value of a quadratic λ under free diffusion.</summary>
    private Expr FirstGuess(Expr time, Expr position)
    {
        Expr offsets = position - Basis.OfAxes(axis => axis.Centre);
        Expr curvatures = Basis.OfAxes(axis => axis.Curvature);
        Expr spreading = 1 + (curvatures * Units.Motion.NoiseVariance * (1 - time));
        Expr slopes = Basis.OfAxes(axis => axis.Slope);
        return (((curvatures * Basis.Parabolas(offsets)) + (slopes * offsets)) / spreading).Sum();
    }
}
