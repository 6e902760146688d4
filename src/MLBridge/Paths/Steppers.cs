using MLBridge.Formulas;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>F = ∇U at a time and a position, all in standard units.</summary>
internal delegate Expr ForceField(Expr time, Expr position);

/// <summary>The state after a step, and the running cost paid during it.</summary>
internal sealed record Stride(Expr State, Expr Cost);

/// <summary>Advances a state under any force, in standard units, with a bias of second order in the step.</summary>
internal interface IStepper
{
    public static IStepper For(Units units) => units.Dynamics is Overdamped ? new OverdampedStepper(units) : new UnderdampedStepper(units);

    /// <summary>A whole state at a position, with a Maxwellian momentum if there is one.</summary>
    Expr Thermal(PathProgram program, Expr position);

    Stride Step(PathProgram program, ForceField force, Expr time, Expr span, Expr state);
}

/// <summary>Heun's method, which has weak order 2 for additive noise. It takes two forces a step.</summary>
internal sealed class OverdampedStepper(Units units) : IStepper
{
    public Expr Thermal(PathProgram program, Expr position) => position;

    public Stride Step(PathProgram program, ForceField force, Expr time, Expr span, Expr state)
    {
        Expr kicked = state + (Expr.Sqrt(units.Variance * span) * program.Noise(state.Width)), pull = -units.Variance / 2 * span;
        Expr before = force(time, state), after = force(time + span, kicked + (pull * before));
        return new Stride(kicked + (pull / 2 * (before + after)), units.CostRate / 2 * span * (before.SquaredNorm() + after.SquaredNorm()));
    }
}

/// <summary>
/// A splitting: half a step of flight, friction and noise, solved exactly; a kick; and the other half. It takes one force
/// a step and has weak order 2. The kick is corrected so that it is exact for a constant force, which keeps the scheme
/// accurate when the step is longer than the damping time, where it becomes a first-order scheme for the overdamped limit.
/// </summary>
internal sealed class UnderdampedStepper(Units units) : IStepper
{
    public Expr Thermal(PathProgram program, Expr position) => Expr.Join(position, program.Noise(position.Width));

    public Stride Step(PathProgram program, ForceField force, Expr time, Expr span, Expr state)
    {
        int d = units.Dimension;
        (Expr q, Expr p) = Coast(program, span / 2, state.Slice(0, d), state.Slice(d, d));
        Expr f = force(time + (span / 2), q);
        (q, p) = Coast(program, span / 2, q, p);
        Expr damping = units.Friction * span, impulse = units.Speed * span;
        return new Stride(
            Expr.Join(q - (impulse * impulse * Phi(2, damping) * f), p - (impulse * Phi(1, damping) * f)),
            units.CostRate * span * f.SquaredNorm());
    }

    /// <summary>φ₁(x) = (1 − e⁻ˣ)/x and φₖ(x) = (1/(k − 1)! − φₖ₋₁)/x, by their series where those would cancel.</summary>
    public static Expr Phi(int order, Expr x)
    {
        static double Reciprocal(int n) => 1 / MathNet.Numerics.SpecialFunctions.Factorial(n);
        Expr direct = Enumerable.Range(0, order).Aggregate(Expr.Exp(-x), (lower, k) => (Reciprocal(k) - lower) / x);
        Expr series = Enumerable.Range(0, 12).Reverse().Aggregate((Expr)0, (sum, k) => Reciprocal(k + order) - (x * sum));
        return Expr.Select(Expr.Less(x, 0.5), series, direct);
    }

    /// <summary>The exact Gaussian transition of the free motion.</summary>
    private (Expr Position, Expr Momentum) Coast(PathProgram program, Expr span, Expr q, Expr p)
    {
        Expr x = units.Friction * span, flight = units.Speed * span;
        Expr momentumSpread = Expr.Sqrt(2 * Phi(1, 2 * x)), shared = Phi(1, x) * Phi(1, x) / momentumSpread;
        Expr own = Expr.Sqrt(Expr.Max((8 * Phi(3, 2 * x)) - (4 * Phi(3, x)) - (shared * shared), 0));
        Expr first = program.Noise(q.Width), second = program.Noise(q.Width), root = Expr.Sqrt(x);
        return (
            q + (flight * Phi(1, x) * p) + (flight * root * shared * first) + (flight * root * own * second),
            (Expr.Exp(-x) * p) + (root * momentumSpread * first));
    }
}
