using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>
/// The velocity u that a backward path adds to its noisy coordinate, given the time, the state and F − f there.
/// Any u gives the same mean. The best is σ²θ∇log p + σ²(F − f)/2 for positions, and 2γθ∇_p log p + γp for momenta.
/// </summary>
internal delegate Expr Steering(Expr time, Expr state, Expr force);

/// <summary>
/// The density of a state by Girsanov's formula, for any dynamics (the paper's Algorithms 1 and 2), in standard units.
/// A path walks back from the point of interest, and w adds up the log density of each forward step over that of the
/// step taken. Then p = E[P_i(x₀) e^w]. Whatever the steering, this is unbiased for the chain of <see cref="Dynkin"/>,
/// whose own bias is O(h). A step costs one force and one steering.
/// </summary>
/// <param name="units">The dynamics.</param>
/// <param name="force">F.</param>
/// <param name="logInitial">The log density of the initial position. Any momentum is Maxwellian.</param>
/// <param name="time">The time at which the density is wanted.</param>
/// <param name="start">The state at which it is wanted.</param>
/// <param name="steering">u; null for the free proposal, u = 0.</param>
internal sealed class Girsanov(
    Units units,
    ForceField force,
    Func<Expr, Expr> logInitial,
    Expr time,
    Expr start,
    Steering? steering = null
) : IChain
{
    private readonly int parts = units.Dynamics.Order;

    public int NoiseWidth => units.Dimension;

    public bool Backward => true;

    public Expr[] Initial
    {
        get
        {
            Expr position = units.Position(start);
            Expr netForce = ForceAt(time, position) - units.OwnForce(time, position);
            return Carried(units.Split(start), Expr.Filled(NoiseWidth, 0), netForce);
        }
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr[] later = state[..parts];
        Expr push = steering is null ? 0 : steering(tick.Start + tick.Span, Expr.Join(later), force: state[^1]);
        Motion motion = units.MotionDuring(tick.Start, tick.Span);
        BackwardStep step = motion.StepBack(later, at => ForceAt(tick.Start, at), push, tick.Span, tick.Noise);
        return Carried(step.State, LogWeights(state) + step.LogRatio, step.Force);
    }

    public Payoff Finish(Expr[] state, Tick end) =>
        new(logInitial(state[0]) + units.MotionAt(0).LogThermal(state[..parts]) + LogWeights(state).Sum());

    /// <summary>The state's parts, each coordinate's share of w, and F − f if a steering may want it.</summary>
    private Expr[] Carried(Expr[] state, Expr logWeights, Expr forceThere) =>
        steering is null ? [.. state, logWeights] : [.. state, logWeights, forceThere];

    private Expr LogWeights(Expr[] carried) => carried[parts];

    private Expr ForceAt(Expr when, Expr position) => force(when, position).Spread(NoiseWidth);
}
