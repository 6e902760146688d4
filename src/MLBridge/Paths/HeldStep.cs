using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>
/// A step of weak order 2 in a potential that is held still. The work of a path is its final potential energy, less its
/// first, plus what all steps release. That form counts every jump, and with inertia it takes no differences of the
/// huge energies that an impulse has.
/// </summary>
/// <param name="State">The state after the step.</param>
/// <param name="Release">The fall of the potential energy over the step, in kT.</param>
internal sealed record HeldStep(Expr State, Expr Release)
{
    /// <summary>The standard normal numbers that a step takes.</summary>
    public static int NoiseWidth(Units units) => units.StateWidth;

    /// <summary>Heun's method or, with inertia, the OBABO splitting.</summary>
    public static HeldStep Take(Units units, Func<Expr, Expr> energy, Expr span, Expr state, Expr noise)
    {
        Expr Force(Expr position) => Calculus.Gradient(energy, position);
        if (units.Motion is UnderdampedMotion motion)
        {
            return WithInertia(motion, Force, span, units.Split(state), units.Split(noise));
        }

        Expr next = IStepper.For(units).Step((_, position) => Force(position), 0, span, state, noise).State;
        return new HeldStep(next, energy(state) - energy(next));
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
        Func<Expr, Expr> force,
        Expr span,
        Expr[] state,
        Expr[] noises
    )
    {
        Expr kept = Expr.Exp(-motion.Friction * span / 2);
        Expr Thermalised(Expr momentum, Expr noise) => (kept * momentum) + (Expr.Sqrt(1 - (kept * kept)) * noise);
        Expr flight = motion.Speed * span;

        Expr before = Thermalised(state[1], noises[0]);
        Expr firstKick = -flight / 2 * force(state[0]);
        Expr position = state[0] + (flight * (before + firstKick));
        Expr kicks = firstKick + (-flight / 2 * force(position));
        Expr momentum = Thermalised(before + kicks, noises[1]);
        return new HeldStep(Expr.Join(position, momentum), kicks.Dot(before + (kicks / 2)));
    }
}
