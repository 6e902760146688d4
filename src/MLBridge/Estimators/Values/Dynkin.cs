using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>A step of <see cref="Dynkin"/>, with what it used.</summary>
/// <param name="Next">The carried values after it.</param>
/// <param name="Position">The position before it, as a node to differentiate by.</param>
/// <param name="Force">F, as a function of that node.</param>
/// <param name="Rate">c, likewise.</param>
/// <param name="Motion">The motion during the step.</param>
internal sealed record DynkinStep(Expr[] Next, Expr Position, Expr Force, Expr Rate, Motion Motion);

/// <summary>
/// What is taken off λ and c before they are weighed. Anything known at the start keeps the mean, and the costs' own
/// means do best.
/// </summary>
internal sealed record Baselines(Expr Terminal, Expr Rate)
{
    public static Baselines None { get; } = new(0, 0);
}

/// <summary>
/// The value V = E[λ(x_T) + ∫c ds] by Dynkin's formula, for any dynamics and costs, in standard units. Its values are
/// the terminal and the running cost. Paths take the steps of <see cref="Motion.Step"/>, so the bias is O(h), and a
/// step costs one force. The gradient estimators build on these paths.
/// </summary>
/// <param name="Units">The dynamics.</param>
/// <param name="Force">F.</param>
/// <param name="Costs">λ and c.</param>
/// <param name="Start">The state at which the value is wanted.</param>
internal sealed record Dynkin(Units Units, ForceField Force, Costs Costs, Expr Start) : IChain
{
    public int NoiseWidth => Units.Dimension;

    public bool Backward => false;

    /// <summary>The state's parts, and the running cost so far.</summary>
    public Expr[] Initial => [.. Units.Split(Start), 0];

    /// <summary>How many values it carries. A chain that builds on it carries its own after them.</summary>
    public int CarriedCount => Parts + 1;

    private int Parts => Units.Dynamics.Order;

    public Expr[] Step(Expr[] state, Tick tick) => Advance(state, tick).Next;

    public DynkinStep Advance(Expr[] carried, Tick tick)
    {
        Expr position = carried[0].Watch();
        Expr force = Force(tick.Start, position).Spread(NoiseWidth);
        Expr rate = Costs.Running(tick.Start, Expr.Join([position, .. carried[1..Parts]]), force);
        Motion motion = Units.MotionDuring(tick.Start, tick.Span);
        Expr[] moved = motion.Step(carried[..Parts], force, tick.Span, tick.Noise);
        return new DynkinStep([.. moved, Paid(carried) + (tick.Span * rate)], position, force, rate, motion);
    }

    /// <summary>The running cost so far.</summary>
    public Expr Paid(Expr[] carried) => carried[Parts];

    public Expr Terminal(Expr[] carried) => Costs.Terminal(Expr.Join(carried[..Parts]));

    /// <summary>c at the start, which a caller with nothing better can take as its baseline.</summary>
    public Expr StartingRate(Expr time) =>
        Costs.Running(time, Start, Force(time, Units.Position(Start)).Spread(NoiseWidth));

    /// <summary>
    /// ∇c at the start. It stands in for the first steps' terms, which have met too little noise to carry a weight.
    /// </summary>
    public Expr StartingSlope(Expr time) =>
        Calculus.Gradient(state => (this with { Start = state }).StartingRate(time), Start);

    public Payoff Finish(Expr[] state, Tick end) => new(0, Expr.Join(Terminal(state), Paid(state)));
}
