using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;

namespace MLBridge.Estimators;

/// <summary>The Gaussian step from a position during a tick.</summary>
internal delegate GaussianStep Kernel(Tick tick, Expr position);

/// <summary>
/// An estimate of ∇log p at a time and a position. Unlike a <see cref="Steering"/>, it stays bounded in a pulse.
/// </summary>
internal delegate Expr Score(Expr time, Expr position);

/// <summary>
/// <see cref="Girsanov"/>'s formula for overdamped paths with any two Gaussian kernels. A path walks by the proposal,
/// and w adds up the log density of the true step that leads back, over that of the step taken. For the chain of true
/// steps the mean of e^w has no bias, whatever the proposal. A step costs one of each kernel.
/// </summary>
/// <param name="units">The dynamics.</param>
/// <param name="start">The point of interest.</param>
/// <param name="proposal">The step to take from a point, with its velocity in the direction of the walk.</param>
/// <param name="truth">The true step from the point that was reached, in the other direction.</param>
/// <param name="logEnd">What is added to w for the last position.</param>
internal sealed class KernelGirsanov(Units units, Expr start, Kernel proposal, Kernel truth, Func<Expr, Expr> logEnd)
    : IChain
{
    /// <summary>
    /// Each round shrinks the miss of an undone drift by the factor hσ²∇F/2, which is small for stable steps.
    /// </summary>
    private const int UndoingRounds = 3;

    public int NoiseWidth => start.Width;

    public bool Backward { get; private init; }

    /// <summary>Whether the payoff's values are the last position.</summary>
    public bool GivesPosition { get; init; }

    /// <summary>The position and w.</summary>
    public Expr[] Initial => [start, 0];

    /// <summary>
    /// The density under a protocol with pulses. A pulse moves paths far more than the noise does, so each step back
    /// undoes the true step's own drift, found by iteration, and adds σ² times a score.
    /// </summary>
    public static KernelGirsanov Undoing(
        Units units,
        ForceField force,
        Score score,
        Func<Expr, Expr> logInitial,
        Expr start
    )
    {
        GaussianStep Truth(Tick tick, Expr position) =>
            GaussianStep.Euler(MotionIn(units, tick).Velocity(position, force(tick.Start, position)));

        GaussianStep Proposal(Tick tick, Expr position)
        {
            Expr pull = MotionIn(units, tick).NoiseVariance * score(tick.Start + tick.Span, position);
            Expr velocity = pull;
            for (int round = 0; round < UndoingRounds; round++)
            {
                velocity = pull - Truth(tick, position + (tick.Span * velocity)).Velocity;
            }

            return GaussianStep.Euler(velocity);
        }

        return new KernelGirsanov(units, start, Proposal, Truth, logInitial) { Backward = true };
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr position = state[0];
        Expr logWeight = state[1];
        GaussianStep taken = proposal(tick, position);
        OverdampedMotion motion = MotionIn(units, tick);
        WeighedStep step = motion.Weigh(position, taken, reached => truth(tick, reached), tick.Span, tick.Noise);
        return [step.Position, logWeight + step.LogRatio.Spread(NoiseWidth).Sum()];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(state[1] + logEnd(state[0]), GivesPosition ? state[0] : null);

    private static OverdampedMotion MotionIn(Units units, Tick tick) =>
        (OverdampedMotion)units.MotionDuring(tick.Start, tick.Span);
}
