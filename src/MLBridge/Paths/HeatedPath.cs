using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>
/// A path with the energy −∫F∘dq that the force hands to it, in kT. Within a step the force is held at the middle
/// time and integrated along the straight way by Simpson's rule. So the work is that of switching the potential at
/// fixed positions (Sekimoto), whose mean has a bias of second order that does not grow with the time spent at rest.
/// Its values are the last state, then that energy.
/// </summary>
/// <param name="units">The dynamics.</param>
/// <param name="force">F.</param>
/// <param name="start">The whole state at the start.</param>
internal sealed class HeatedPath(Units units, ForceField force, Expr start) : IChain
{
    /// <summary>Two for the integrator, and three for Simpson's rule.</summary>
    public const int ForcesPerStep = 5;

    private readonly IStepper stepper = IStepper.For(units);

    public int NoiseWidth => stepper.NoiseWidth;

    public bool Backward => false;

    public Expr[] Initial => [start, 0];

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr next = stepper.Step(force, tick.Start, tick.Span, state[0], tick.Noise).State;
        Expr from = units.Position(state[0]);
        Expr to = units.Position(next);
        Expr middle = tick.Start + (tick.Span / 2);
        Expr meanForce = (force(middle, from) + (4 * force(middle, (from + to) / 2)) + force(middle, to)) / 6;
        return [next, state[1] - meanForce.Dot(to - from)];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(0, Expr.Join(state[0], state[1]));
}
