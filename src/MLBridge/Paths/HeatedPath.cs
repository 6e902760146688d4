using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>What a <see cref="HeatedPath"/> has added up at its end, in standard units.</summary>
/// <param name="State">The last state.</param>
/// <param name="Handed">∫(f − F)∘dq, the energy that the forces hand to it.</param>
/// <param name="ForceWork">∫f∘dq, the part from the system's own force.</param>
/// <param name="Heat">Q, which is that energy less the rise in kinetic energy.</param>
/// <param name="ToBaths">∫β δQ, the entropy given to the baths.</param>
internal sealed record HeatSums(Expr State, Expr Handed, Expr ForceWork, Expr Heat, Expr ToBaths);

/// <summary>
/// A path with its <see cref="HeatSums"/>. Within a step the forces and the temperature are held at the middle time,
/// and the forces are integrated along the straight way by Simpson's rule. So the work is that of switching the
/// potential at fixed positions (Sekimoto), whose mean has a bias of second order that does not grow with the time
/// spent at rest.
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

    /// <summary>The state, the energy handed to it, the own force's work, and ∫(β − 1) δQ.</summary>
    public Expr[] Initial => [start, 0, 0, 0];

    /// <summary>The kinetic energy of a state, which is 0 without inertia.</summary>
    public Expr Kinetic(Expr state) => units.Dynamics.HasMomentum ? units.Split(state)[1].SquaredNorm() / 2 : 0;

    /// <summary>The sums in a payoff of this chain.</summary>
    public HeatSums SumsOf(Payoff payoff)
    {
        int width = units.StateWidth;
        Expr end = payoff.Values!.Slice(0, width);
        Expr handed = payoff.Values[width];
        Expr heat = handed - (Kinetic(end) - Kinetic(start));
        return new HeatSums(end, handed, payoff.Values[width + 1], heat, heat + payoff.Values[width + 2]);
    }

    public Expr[] Step(Expr[] state, Tick tick)
    {
        Expr next = stepper.Step(force, tick.Start, tick.Span, state[0], tick.Noise).State;
        Expr from = units.Position(state[0]);
        Expr to = units.Position(next);
        Expr middle = tick.Start + (tick.Span / 2);
        Expr WorkOf(ForceField field) =>
            ((field(middle, from) + (4 * field(middle, (from + to) / 2)) + field(middle, to)) / 6).Dot(to - from);

        Expr forceWork = units.Dynamics.Force is null ? 0 : WorkOf(units.OwnForce);
        Expr handed = forceWork - WorkOf(force);
        Expr heat = handed - (Kinetic(next) - Kinetic(state[0]));
        Expr extraEntropy = units.Dynamics.Bath is null ? 0 : ((1 / units.Warmth(middle)) - 1) * heat;
        return [next, state[1] + handed, state[2] + forceWork, state[3] + extraEntropy];
    }

    public Payoff Finish(Expr[] state, Tick end) => new(0, Expr.Join(state));
}
