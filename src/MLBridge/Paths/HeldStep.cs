using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>What is held still during a step.</summary>
/// <param name="Energy">βU, as a function of the position.</param>
/// <param name="Warmth">θ.</param>
/// <param name="Time">The time at which the system's own force is taken.</param>
internal sealed record Held(Func<Expr, Expr> Energy, Expr Warmth, Expr Time)
{
    public Expr Slope(Expr position) => Calculus.Gradient(Energy, position);
}

/// <summary>
/// A step of weak order 2 in surroundings that are held still. The work of a path is its final potential energy, less
/// its first, plus what all steps release. That form counts every jump, and with inertia it takes no differences of the
/// huge energies that an impulse has. Energies are in the units' kT.
/// </summary>
/// <param name="State">The state after the step.</param>
/// <param name="Release">The fall of the potential energy over the step, plus the own force's work.</param>
/// <param name="ForceWork">The own force's work, or something with the same mean.</param>
/// <param name="Heat">What the bath gets: the release, less the rise in kinetic energy.</param>
internal sealed record HeldStep(Expr State, Expr Release, Expr ForceWork, Expr Heat)
{
    /// <summary>The standard normal numbers that a step takes.</summary>
    public static int NoiseWidth(Units units) => units.StateWidth;

    /// <summary>Heun's method or, with inertia, the OBABO splitting.</summary>
    public static HeldStep Take(Units units, Held held, Expr span, Expr state, Expr noise)
    {
        Expr Own(Expr position) => units.OwnForce(held.Time, position);
        Expr Net(Expr position) => held.Slope(position) - Own(position);
        Expr warmed = Expr.Sqrt(held.Warmth) * noise;
        if (units.Motion is UnderdampedMotion inertial)
        {
            return WithInertia(inertial, Net, Own, span, units.Split(state), units.Split(warmed));
        }

        var motion = units.MotionAs<OverdampedMotion>();
        Expr kicked = state + (motion.Spread(span) * warmed);
        Expr Velocity(Expr position) => -motion.NoiseVariance / 2 * Net(position);
        Expr first = Velocity(state);
        Expr next = kicked + (span / 2 * (first + Velocity(kicked + (span * first))));

        // f∘dq along the straight way would have a bias of first order, so this is its mean rate.
        Expr Power(Expr position)
        {
            Expr at = position.Watch();
            Expr own = Own(at);
            Expr Bend(int axis) => Calculus.Push(own, at, Expr.Axis(at.Width, axis))[axis];
            Expr bends = Expr.Join(Enumerable.Range(0, at.Width).Select(Bend));
            return own.Dot(Velocity(position)) + (held.Warmth * (motion.NoiseVariance / 2).Dot(bends));
        }

        Expr forceWork = units.Dynamics.Force is null ? 0 : span / 2 * (Power(state) + Power(next));
        Expr release = held.Energy(state) - held.Energy(next) + forceWork;
        return new HeldStep(next, release, forceWork, Heat: release);
    }

    /// <summary>The noise of one step that goes with the noises of its two halves.</summary>
    public static Expr Merged(Units units, Expr first, Expr second)
    {
        Expr Pooled(Expr noise) => units.Split(noise).Aggregate((sum, part) => sum + part);
        Expr sum = units.Dynamics.HasMomentum ? Expr.Join(Pooled(first), Pooled(second)) : first + second;
        return sum / Math.Sqrt(2);
    }

    /// <summary>
    /// What the force releases is the kinetic energy that it gives. The steps then obey the second law exactly, so
    /// training cannot draw work from their error.
    /// </summary>
    private static HeldStep WithInertia(
        UnderdampedMotion motion,
        Func<Expr, Expr> net,
        Func<Expr, Expr> own,
        Expr span,
        Expr[] state,
        Expr[] noises
    )
    {
        // Written as changes of the momentum, weak friction is not lost in rounding.
        Expr lost = 1 - Expr.Exp(-motion.Friction * span / 2);
        Expr ByBath(Expr momentum, Expr noise) => (Expr.Sqrt(lost * (2 - lost)) * noise) - (lost * momentum);
        static Expr Gain(Expr momentum, Expr change) => change.Dot(momentum + (change / 2));
        Expr flight = motion.Speed * span;
        Expr opening = ByBath(state[1], noises[0]);
        Expr before = state[1] + opening;
        Expr firstKick = -flight / 2 * net(state[0]);
        Expr way = flight * (before + firstKick);
        Expr position = state[0] + way;
        Expr kicks = firstKick + (-flight / 2 * net(position));
        Expr after = before + kicks;
        Expr closing = ByBath(after, noises[1]);
        return new HeldStep(
            Expr.Join(position, after + closing),
            Release: Gain(before, kicks),
            ForceWork: way.Dot((own(state[0]) + own(position)) / 2),
            Heat: -Gain(state[1], opening) - Gain(after, closing)
        );
    }
}
