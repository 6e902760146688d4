using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>The knobs of an apparatus, each linear in time between knots.</summary>
/// <param name="Knots">The standard times of the coarsest course, as a <see cref="KnobCourse"/> has them.</param>
/// <param name="Scales">For each knob, the change of its value for a weight of 1. A weight of 0 is its 'from'.</param>
/// <param name="Steps">The time steps that follow the potential.</param>
internal sealed record KnobShape(double[] Knots, double[] Scales, int Steps) : ControlShape
{
    /// <summary>How often the spans may be halved; null in a checkpoint that holds nothing but the course.</summary>
    public int? Halvings { get; init; }

    /// <summary>The number of <see cref="KnobPlan.Prices"/>.</summary>
    public int Prices { get; init; }

    public override IControl Build(ControlContext context) =>
        context.Units.Objective is WorkObjective work && work.Task.Apparatus.Knobs.Count == Scales.Length
            ? new KnobDrift(this, work.Task, context)
            : throw new InvalidOperationException("it was trained with other knobs");
}

/// <summary>A course, with what training has found out about how to improve it.</summary>
/// <param name="Course">The course.</param>
internal sealed record KnobPlan(KnobCourse Course)
{
    /// <summary>The Lagrange multipliers that hold a final end: what each of its features costs, in kT.</summary>
    public double[] Prices { get; init; } = [];

    /// <summary>The width over which steps of the terminal cost are rounded, so that gradients see them.</summary>
    public double CostRounding { get; init; }

    /// <summary>The cycles after which the start is forgotten; 0 if the course is no cycle.</summary>
    public int Settling { get; init; }

    public KnobPlan WithValues(IEnumerable<double> values) =>
        this with
        {
            Course = Course with { Values = [.. values] },
        };
}

/// <summary>
/// A given potential whose knobs are the weights. These are their values at the finest knots, whichever knots the
/// course has. A force is built from the course as it is at that moment.
/// </summary>
internal sealed class KnobDrift : Drift
{
    /// <summary>With these, a simulation has a dozen steps within the shortest span between knots.</summary>
    private const int FewestSteps = 512;
    private const int StepsInSpan = 8;

    /// <summary>With inertia, the thermal speeds up to which the time steps resolve a rounded step.</summary>
    private const double FastestSpeed = 3;

    private readonly KnobShape shape;
    private readonly Units units;

    /// <summary>The knots of each level, from the coarsest to the finest.</summary>
    private readonly double[][] levels;
    private readonly Tensor weights;

    /// <summary>The level, the rounding of the cost, the settling cycles, and then the prices.</summary>
    private readonly Tensor plan;
    private readonly Func<Expr, Expr, Expr> energy;

    public KnobDrift(KnobShape shape, KnobTask task, ControlContext context)
        : base(nameof(KnobDrift))
    {
        (this.shape, Task, units) = (shape, task, context.Units);
        levels = new double[1 + (shape.Halvings ?? 0)][];
        for (int level = 0; level < levels.Length; level++)
        {
            levels[level] = level == 0 ? shape.Knots : KnobCourse.Halved(levels[level - 1]);
        }

        Tensor first = Ramp.On(levels[^1]).Values.ToTensor(Knobs.Count, levels[^1].Length);
        var parameter = nn.Parameter(first.to(context.Like.dtype, context.Like.device));
        register_parameter("knobs", parameter);
        weights = parameter;
        plan = zeros(3 + shape.Prices, context.Like.dtype, context.Like.device);
        if (shape.Halvings is not null)
        {
            register_buffer("plan", plan);
        }

        energy = RoundedEnergy(new Rounding(Kinks: 0, Steps: StepLength));
    }

    public KnobTask Task { get; }

    public IReadOnlyList<Knob> Knobs => Task.Apparatus.Knobs;

    /// <inheritdoc cref="KnobShape.Steps"/>
    public int Steps => shape.Steps;

    public override int SimulationSteps =>
        Math.Max(Math.Max(FewestSteps, 2 * shape.Steps), StepsInSpan * Course.Knots.Length);

    /// <summary>That of the formula, however many knots there are.</summary>
    public override long Work => Graph.Work(Energy(Expr.Input(Knobs.Count), Expr.Input(units.Dimension)));

    /// <summary>
    /// About how far a path moves in one of <see cref="Steps"/>. Paths could leap over a step of the potential without
    /// feeling it, so it is always rounded over this width.
    /// </summary>
    public double StepLength =>
        units.Dynamics.HasMomentum ? FastestSpeed * units.Speed / Steps : Math.Sqrt(units.Variance / Steps);

    public KnobCourse Course => Plan.Course;

    public KnobPlan Plan
    {
        get
        {
            double[] numbers = plan.ToDoubles();
            return new KnobPlan(new KnobCourse(levels[^1], weights.ToDoubles()).On(levels[(int)numbers[0]]))
            {
                CostRounding = numbers[1],
                Settling = (int)numbers[2],
                Prices = numbers[3..],
            };
        }
        set
        {
            using var scope = NewDisposeScope();
            using IDisposable plain = no_grad();
            double[] numbers = [LevelOf(value.Course), value.CostRounding, value.Settling, .. value.Prices];
            weights.copy_(value.Course.On(levels[^1]).Values.ToTensor(weights.shape));
            plan.copy_(numbers.ToTensor());
        }
    }

    /// <summary>The coarsest course, on which each knob moves evenly from its first value to its last.</summary>
    public KnobCourse Ramp =>
        KnobCourse.Of(shape.Knots, Knobs.Count, (knob, time) => time * Standard(knob, Knobs[knob].To));

    /// <summary>The user's course, on its own knots; or null.</summary>
    public KnobCourse? GivenCourse =>
        Task.Course is { } given
            ? new KnobCourse(
                given.Shares(),
                [.. Knobs.SelectMany((_, knob) => given.Values.Column(knob).Select(value => Standard(knob, value)))]
            )
            : null;

    /// <summary>The standard knobs before the start.</summary>
    public Expr Before => Expr.Filled(Knobs.Count, 0);

    /// <summary>The standard knobs after the horizon.</summary>
    public Expr After => Expr.Vector(Knobs.Select((knob, i) => Standard(i, knob.To)));

    /// <summary>The same course with its spans halved; null if the weights could not hold that.</summary>
    public KnobCourse? Finer(KnobCourse course) => LevelOf(course) + 1 < levels.Length ? course.Halved() : null;

    /// <summary>βU as a function of the standard knobs and the position.</summary>
    public Func<Expr, Expr, Expr> RoundedEnergy(Rounding rounding)
    {
        Expr InThermalUnits(Expr[] args) =>
            units.Dynamics.Beta * Task.Apparatus.Potential(InUserUnits(args[1..]), units.UserPosition(args[0]));
        int[] widths = [units.Dimension, .. Knobs.Select(_ => 1)];
        Func<Expr[], Expr> rounded = Task.Apparatus.HasKink ? rounding.Apply(InThermalUnits, widths) : InThermalUnits;
        Func<Expr[], Expr> folded = Conditioning.Fold(rounded, widths);
        return (knobs, position) => folded([position, .. Each(knobs)]);
    }

    /// <summary>βU under standard knobs.</summary>
    public Expr Energy(Expr knobs, Expr position) => energy(knobs, position);

    /// <summary>The <see cref="Units.Warmth(Expr)"/> at a time, under standard knobs.</summary>
    public Expr Warmth(Expr time, Expr knobs) => units.Warmth(time, Each(knobs), InUserUnits);

    public override Expr Force(Expr time, Expr position) => Calculus.Gradient(at => Potential(time, at), position);

    public override Expr Potential(Expr time, Expr position) => Energy(Course.At(time), position);

    /// <summary>At time 0 itself it is that of the start, before any jump.</summary>
    public override Expr? TurnedWarmth(Expr time) =>
        Warmth(time, Task.IsCycle ? Course.At(time) : Expr.Less(0, time) * Course.At(time));

    /// <summary>A standard value of a knob, which rounding must not take beyond its limits.</summary>
    public double InUserUnits(int knob, double value) =>
        Math.Clamp(Knobs[knob].From + (shape.Scales[knob] * value), Knobs[knob].Lowest, Knobs[knob].Highest);

    public double[] InUserUnits(int knob, double[] values) =>
        Array.ConvertAll(values, value => InUserUnits(knob, value));

    public double Standard(int knob, double value) => (value - Knobs[knob].From) / shape.Scales[knob];

    /// <inheritdoc cref="KnobShape.Scales"/>
    public double Scale(int knob) => shape.Scales[knob];

    private Expr[] Each(Expr knobs) => [.. Knobs.Select((_, i) => knobs[i])];

    private Expr[] InUserUnits(Expr[] knobs) =>
        [.. Knobs.Select((knob, i) => knob.From + (shape.Scales[i] * knobs[i]))];

    private int LevelOf(KnobCourse course) => Array.FindIndex(levels, knots => knots.Length == course.Knots.Length);
}
