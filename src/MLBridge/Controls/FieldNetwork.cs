using MLBridge.Compute;
using MLBridge.Sampling;

namespace MLBridge.Controls;

/// <summary>The size of a <see cref="FieldNetwork"/>.</summary>
/// <param name="Hidden">The widths of its hidden layers.</param>
/// <param name="TimeSplines">The splines in time.</param>
/// <param name="Steps">The time steps that follow it closely.</param>
internal sealed record FieldNetworkShape(int[] Hidden, int TimeSplines, int Steps) : ControlShape
{
    public override IControl Build(ControlContext context) => new FieldNetwork(this, context);
}

/// <summary>
/// A force for any dynamics, which need not be a gradient. It starts as the reference's, and adds a linear force, the
/// forces of the ends' potentials, and a network. All three see the time as splines. The position is taken in a frame
/// that moves straight from one end to the other. What is added is in proportion to the temperature, as the optimum is.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so its constants must stay as they are.</remarks>
internal sealed class FieldNetwork : Drift
{
    /// <summary>An end's force is bounded softly at this many times its usual size, as a wall's has no bound.</summary>
    private const double StrongestEndForce = 5;

    /// <summary>The network's size beside the linear force, which has far fewer weights to move it.</summary>
    private const double NetworkShare = 0.5;

    private readonly ControlContext context;
    private readonly int timeSplines;
    private readonly EndShape[] potentials;
    private readonly Perceptron linear;
    private readonly Network network;
    private readonly Perceptron? gates;

    public FieldNetwork(FieldNetworkShape shape, ControlContext context)
        : base(nameof(FieldNetwork))
    {
        this.context = context;
        timeSplines = shape.TimeSplines;
        SimulationSteps = shape.Steps;
        int dimension = context.Units.Dimension;
        int inputs = Inputs(Expr.Input(dimension), Expr.Input(dimension)).Width;
        potentials = Array.FindAll([context.From, context.To], end => end.Energy is not null);
        linear = new Perceptron([timeSplines * (1 + inputs), dimension], context.Like, context.Seed);
        network = context.Network(new(timeSplines + inputs, shape.Hidden, dimension) { Fields = 1 });
        register_module("linear", linear);
        register_module("network", network);
        if (potentials.Length > 0)
        {
            gates = new Perceptron([timeSplines, potentials.Length], context.Like, context.Seed);
            register_module("gates", gates);
        }
    }

    public override int SimulationSteps { get; }

    public override Expr Force(Expr time, Expr position)
    {
        (EndShape from, EndShape to) = (context.From, context.To);
        Expr Between(Func<EndShape, Expr> of) => of(from) + (time * (of(to) - of(from)));
        Expr y = Inputs(position, (position - Between(end => Expr.Vector(end.Mean))) / Between(Spread));
        Expr splines = Splines.OfTime(time, timeSplines);
        Expr line = Expr.Join(1, y);
        Expr lines = Expr.Join(Enumerable.Range(0, timeSplines).Select(spline => splines[spline] * line));

        // The usual force holds the ends' wells, and drags the paths from one end to the other.
        Expr holding = Between(end => Expr.Sqrt(Expr.Vector(end.Stiffness)));
        Expr variances = Expr.Vector(Enumerable.Range(0, from.Dimension).Select(context.Units.VarianceOf));
        Expr usual = holding + (2 * Expr.Abs(Expr.Vector(to.Mean) - Expr.Vector(from.Mean)) / variances);
        Expr force = usual * (linear.Apply(lines) + (NetworkShare * network.Apply(time, Expr.Join(splines, y))));
        Expr? shares = gates?.Apply(splines);
        foreach ((int index, EndShape end) in potentials.Index())
        {
            Expr bound = StrongestEndForce * Expr.Sqrt(Expr.Vector(end.Stiffness));
            force +=
                shares![index] * bound * Expr.Tanh(Expr.FiniteOr(Calculus.Gradient(end.Energy!, position), 0) / bound);
        }

        return (context.Units.Warmth(time) * force)
            + context.Units.Objective.ReferenceForce(context.Units, time, position);
    }

    /// <summary>A constant column of samples gets the width that its stiffness stands for.</summary>
    public static Expr Spread(EndShape end) =>
        Expr.Vector(end.Stiffness.Select((stiffness, i) => Math.Sqrt(Math.Max(end.Covariance[i, i], 1 / stiffness))));

    private Expr Inputs(Expr position, Expr inFrame) => context.Units.Torus?.Inputs(position, inFrame) ?? inFrame;
}
