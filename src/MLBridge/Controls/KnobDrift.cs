using MathNet.Numerics.Interpolation;
using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The knobs of an apparatus, each linear in time between knots.</summary>
/// <param name="Knots">Standard times that rise from 0 to 1.</param>
/// <param name="Scales">For each knob, the change of its value for a weight of 1. A weight of 0 is its 'from'.</param>
/// <param name="Steps">The time steps that follow the potential.</param>
internal sealed record KnobShape(double[] Knots, double[] Scales, int Steps) : ControlShape
{
    public override IControl Build(ControlContext context) =>
        context.Units.Objective is WorkObjective work && work.Apparatus.Knobs.Count == Scales.Length
            ? new KnobDrift(this, work.Apparatus, context)
            : throw new InvalidOperationException("it was trained with other knobs");
}

/// <summary>
/// A given potential whose knobs are the weights. A course is all weights as one array: the first knob at each knot,
/// then the second, and so on. The values at the first and last knot are free, so the knobs can jump at both ends.
/// </summary>
internal sealed class KnobDrift : Drift
{
    /// <summary>With these, a simulation has a dozen steps within the shortest span between knots.</summary>
    private const int FewestSteps = 512;

    private readonly KnobShape shape;
    private readonly Parameter weight;
    private readonly Layer layer;
    private readonly Func<Expr[], Expr> energy;

    public KnobDrift(KnobShape shape, Apparatus apparatus, ControlContext context)
        : base(nameof(KnobDrift))
    {
        this.shape = shape;
        Knobs = apparatus.Knobs;
        Units units = context.Units;
        Expr InThermalUnits(Expr[] args)
        {
            Expr[] values = [.. Knobs.Select((knob, i) => knob.From + (shape.Scales[i] * args[i + 1]))];
            return units.Dynamics.Beta * apparatus.Potential(values, units.UserPosition(args[0]));
        }

        energy = Conditioning.Fold(InThermalUnits, [units.Dimension, .. Knobs.Select(_ => 1)]);
        weight = nn.Parameter(Ramp.ToTensor(Knobs.Count, Knots.Length).to(context.Like.dtype, context.Like.device));
        register_parameter("knobs", weight);
        layer = new Layer(weight);
    }

    public IReadOnlyList<Knob> Knobs { get; }

    public double[] Knots => shape.Knots;

    /// <inheritdoc cref="KnobShape.Steps"/>
    public int Steps => shape.Steps;

    public override int SimulationSteps => Math.Max(FewestSteps, 2 * shape.Steps);

    /// <summary>The present course.</summary>
    public double[] Course
    {
        get => weight.ToDoubles();
        set
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            weight.copy_(value.ToTensor(weight.shape));
        }
    }

    /// <summary>The course on which each knob moves evenly from its first value to its last.</summary>
    public double[] Ramp => Everywhere((knob, time) => double.Lerp(knob.From, knob.To, time));

    /// <summary>The lower limit of each weight of a course.</summary>
    public double[] Lowest => Everywhere((knob, _) => knob.Lowest);

    /// <summary>The upper limit of each weight of a course.</summary>
    public double[] Highest => Everywhere((knob, _) => knob.Highest);

    /// <summary>The standard knobs before the start.</summary>
    public Expr Before => Expr.Filled(Knobs.Count, 0);

    /// <summary>The standard knobs after the horizon.</summary>
    public Expr After => Expr.Vector(Knobs.Select((knob, i) => Standard(i, knob.To)));

    /// <summary>βU under standard knobs.</summary>
    public Expr Energy(Expr knobs, Expr position) => energy([position, .. Knobs.Select((_, i) => knobs[i])]);

    /// <summary>Its gradient by the position.</summary>
    public Expr Slope(Expr knobs, Expr position) => Calculus.Gradient(at => Energy(knobs, at), position);

    public override Expr Force(Expr time, Expr position) => Slope(Hats(time).Through(layer), position);

    public override Expr Potential(Expr time, Expr position) => Energy(Hats(time).Through(layer), position);

    /// <summary>The share of each knot in the knobs at each of some standard times, as [time, knot].</summary>
    public double[,] Shares(double[] times)
    {
        Numbers hats = Hats(Expr.PerStep(times)).Numbers!;
        var shares = new double[times.Length, Knots.Length];
        Numbers.Tabulate(times.Length, Knots.Length, (n, knot) => hats[n, knot]).Values.CopyTo(shares.Flat());
        return shares;
    }

    /// <summary>One standard knob of a course, at each of some standard times.</summary>
    public double[] Along(double[] course, int knob, double[] times) =>
        Array.ConvertAll(times, Line(course, knob).Interpolate);

    /// <summary>The mean of one standard knob of the present course over each step of a grid.</summary>
    public double[] Means(int knob, TimeGrid grid)
    {
        LinearSpline line = Line(Course, knob);
        return [.. grid.Times.Zip(grid.Times[1..], (from, to) => line.Integrate(from, to) / (to - from))];
    }

    /// <summary>One knob of the present course in the user's units, at each of some standard times.</summary>
    public double[] UserValues(int knob, double[] times) =>
        Array.ConvertAll(Along(Course, knob, times), value => InUserUnits(knob, value));

    /// <summary>A standard value of a knob, which rounding must not take beyond its limits.</summary>
    public double InUserUnits(int knob, double value) =>
        Math.Clamp(Knobs[knob].From + (shape.Scales[knob] * value), Knobs[knob].Lowest, Knobs[knob].Highest);

    /// <summary>The knots, with each span between them cut evenly, into at least a number of steps in all.</summary>
    public TimeGrid Grid(int steps)
    {
        int parts = (int)Math.Ceiling(steps / (Knots.Length - 1.0));
        IEnumerable<double> starts = Knots
            .Zip(Knots[1..])
            .SelectMany(span => TimeGrid.Even(span.First, span.Second, parts).Times[..^1]);
        return new TimeGrid([.. starts, 1]);
    }

    private LinearSpline Line(double[] course, int knob) =>
        LinearSpline.InterpolateSorted(Knots, course[(knob * Knots.Length)..((knob + 1) * Knots.Length)]);

    private double Standard(int knob, double value) => (value - Knobs[knob].From) / shape.Scales[knob];

    private double[] Everywhere(Func<Knob, double, double> value) =>
        [.. Knobs.SelectMany((knob, i) => Knots.Select(time => Standard(i, value(knob, time))))];

    /// <summary>For each knot, the function that is 1 there and falls evenly to 0 at its neighbours.</summary>
    private Expr Hats(Expr time)
    {
        double[] spans = [.. Knots.Zip(Knots[1..], (earlier, later) => later - earlier)];
        Expr offset = Expr.Clamp(time, 0, 1) - Expr.Vector(Knots);
        Expr rising = offset / Expr.Vector([1, .. spans]);
        Expr falling = -offset / Expr.Vector([.. spans, 1]);
        return Expr.Max(1 + Expr.Min(rising, falling), 0);
    }
}
