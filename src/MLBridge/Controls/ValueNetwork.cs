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

/// <summary>How a <see cref="ValueNetwork"/> sees a coordinate, and its first guess of λ along it.</summary>
/// <param name="Centre">The middle of both ends; for a periodic coordinate, that of the final one.</param>
/// <param name="Scale">The width of both ends together.</param>
/// <param name="Curvature">λ″ at the centre.</param>
/// <param name="Slope">λ′ there.</param>
internal sealed record ValueAxis(double Centre, double Scale, double Curvature, double Slope);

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
    public override IControl Build(ControlContext context) => new ValueNetwork(this, context);
}

/// <summary>
/// A value function in any dimension. It is the sum of a first guess, which cancels the reference and bridges each axis
/// alone; a quadratic that changes with time; a network; and the problem's own functions, each times a gate of that
/// network. It sees a periodic coordinate only through sines and cosines.
/// </summary>
/// <remarks>Saved weights are made for this very function, so its constants must stay as they are.</remarks>
internal sealed class ValueNetwork : LandscapeField
{
    /// <summary>With more inputs than this, the quadratic has no products of two different ones.</summary>
    private const int MostCoupledInputs = 24;

    /// <summary>The quadratic's coefficients are sums of this many Gaussian bumps in time.</summary>
    private const int TimeBumps = 12;

    /// <summary>
    /// The highest multiples of a periodic coordinate's angle that the network and the quadratic see. A rotor's wells
    /// lie closer than a network resolves from the angle alone.
    /// </summary>
    private const int InputHarmonics = 3;
    private const int BasisHarmonics = 8;

    /// <summary>The quadratic has many terms, which all move at the learning rate, so each counts for less.</summary>
    private const double QuadraticGain = 0.5;

    private readonly EndShape final;
    private readonly Perceptron network;
    private readonly Layer quadratic;
    private readonly IndexMap periodic;
    private readonly IndexMap firstFactors;
    private readonly IndexMap secondFactors;

    public ValueNetwork(ValueNetworkShape shape, ControlContext context)
        : base(nameof(ValueNetwork), context.Units, isReversed: false)
    {
        Shape = shape;
        final = context.To;
        periodic = new IndexMap(
            Enumerable.Range(0, Units.Dimension).Where(axis => Units.Torus?[axis] is not null),
            Units.Dimension
        );
        Expr position = Expr.Input(Units.Dimension);
        int inputs = Coordinates(position).Width;
        (int First, int Second)[] pairs =
        [
            .. from first in Enumerable.Range(0, inputs)
            from second in Enumerable.Range(first, inputs <= MostCoupledInputs ? inputs - first : 1)
            select (first, second),
        ];
        firstFactors = new IndexMap([.. pairs.Select(pair => pair.First)], inputs);
        secondFactors = new IndexMap([.. pairs.Select(pair => pair.Second)], inputs);

        int terms = shape.Terms.Length;
        int harmonics = Harmonics(position, lowest: 2, InputHarmonics).Sum(part => part.Width);
        network = new Perceptron(
            [2 + inputs + harmonics + terms, .. shape.Hidden, 1 + terms],
            context.Like,
            context.Seed
        );
        var weights = nn.Parameter(zeros([TimeBumps, Basis(position).Width], context.Like.dtype, context.Like.device));
        quadratic = new Layer(weights);
        register_module("network", network);
        register_parameter("quadratic", weights);
    }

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
    /// Numbers of order 1 for a position: one for each axis, and then a second for each periodic one.
    /// </summary>
    public Expr Coordinates(Expr position)
    {
        Expr offsets = position - OfAxes(axis => axis.Centre);
        Expr standardised = offsets / OfAxes(axis => axis.Scale);
        if (Units.Torus is null)
        {
            return standardised;
        }

        Expr angles = Frequencies() * offsets;
        Expr cosines = Expr.Cos(angles.Gather(periodic));
        return Expr.Join(
            Expr.Select(Frequencies(), Math.Sqrt(2) * Expr.Sin(angles), standardised),
            Math.Sqrt(2) * cosines
        );
    }

    /// <summary>The <see cref="Coordinates"/>, their products, and the higher harmonics of each periodic one.</summary>
    public Expr Basis(Expr position)
    {
        Expr coordinates = Coordinates(position);
        Expr products = coordinates.Gather(firstFactors) * coordinates.Gather(secondFactors);
        return Expr.Join([coordinates, products, .. Harmonics(position, lowest: 3, BasisHarmonics)]);
    }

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
        Expr closing = Expr.Log(remaining / (1 + Shape.LastSpan)) / Math.Log(Shape.LastSpan / (1 + Shape.LastSpan));
        Expr coordinates = Coordinates(position);
        Expr[] seen = Array.ConvertAll(Shape.Terms, term => Seen(term, time, position));
        Expr outputs = network.Apply(
            Expr.Join([
                (4 * time) - 2,
                (4 * closing) - 2,
                coordinates,
                .. Harmonics(position, lowest: 2, InputHarmonics),
                .. seen,
            ])
        );

        Expr bumpPlaces = Expr.Vector(Enumerable.Range(0, TimeBumps).Select(bump => (double)bump));
        Expr distances = ((TimeBumps - 1) / 2.0 * (time + closing)) - bumpPlaces;
        Expr bumps = Expr.Exp(-0.5 * distances * distances);
        Expr ofQuadratic = Basis(position).Through(quadratic).Dot(bumps) / bumps.Sum();

        Expr Gated(KnownTerm term, int i) =>
            term.Function switch
            {
                KnownFunction.Reference => term.Spread / 2 * (outputs[1 + i] - 1) * seen[i],
                KnownFunction.FinalEnergy => term.Spread * Shape.LastSpan / remaining * outputs[1 + i] * seen[i],
                _ => outputs[1 + i] * seen[i],
            };
        Expr learnt = Shape.Gain * (outputs[0] + (QuadraticGain * ofQuadratic));
        return Shape.Terms.Select(Gated).Aggregate(FirstGuess(time, position) + learnt, (sum, term) => sum + term);
    }

    /// <summary>
    /// Sines and cosines of multiples of each angle, over the multiple so that all have the same slope.
    /// </summary>
    private Expr[] Harmonics(Expr position, int lowest, int highest)
    {
        if (Units.Torus is null)
        {
            return [];
        }

        int[] multiples = [.. Enumerable.Range(lowest, highest - lowest + 1)];
        Expr factors = Expr.Vector(
            multiples.SelectMany(multiple => Enumerable.Repeat((double)multiple, periodic.EntryCount))
        );
        Expr angles = (Frequencies() * position)
            .Gather(periodic)
            .Gather(IndexMap.Tile(periodic.EntryCount, multiples.Length));
        return [Expr.Sin(factors * angles) / factors, Expr.Cos(factors * angles) / factors];
    }

    private Expr OfAxes(Func<ValueAxis, double> number) => Expr.Vector(Shape.Axes.Select(number));

    /// <summary>2π over each period, and 0 for an open axis.</summary>
    private Expr Frequencies() => Expr.Vector(Shape.Axes.Select((_, axis) => Math.Tau / Units.Torus?[axis] ?? 0));

    /// <summary>
    /// The value of a quadratic λ under free diffusion. On a circle a cosine stands for the parabola.
    /// </summary>
    private Expr FirstGuess(Expr time, Expr position)
    {
        Expr offsets = position - OfAxes(axis => axis.Centre);
        Expr parabolas = offsets * offsets / 2;
        if (Units.Torus is not null)
        {
            Expr frequencies = Expr.Select(Frequencies(), Frequencies(), 1);
            Expr cosines = (1 - Expr.Cos(frequencies * offsets)) / (frequencies * frequencies);
            parabolas = Expr.Select(Frequencies(), cosines, parabolas);
        }

        Expr curvatures = OfAxes(axis => axis.Curvature);
        Expr spreading = 1 + (curvatures * Units.Motion.NoiseVariance * (1 - time));
        return (((curvatures * parabolas) + (OfAxes(axis => axis.Slope) * offsets)) / spreading).Sum();
    }
}
