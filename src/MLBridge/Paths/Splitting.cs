using MLBridge.Compute;
using MLBridge.Problems;

namespace MLBridge.Paths;

/// <summary>An underdamped state with the force on it; or the derivatives of something by those three.</summary>
internal sealed record Node(Expr Position, Expr Momentum, Expr Force);

/// <summary>
/// One underdamped step of length h, in standard units: kick, coast, kick. The coast is the exact Gaussian transition of
/// flight, friction and noise, and the kicks are the exact response to a force that changes linearly over the step. The
/// weak order is 2, and γh may be large: without friction this is velocity Verlet, and with much it is Heun's method at μ = τ/m.
/// A step of length 0 only works out the force.
/// </summary>
internal sealed class Splitting
{
    private readonly Expr flight,
        kept,
        shared,
        own,
        stirred,
        lag,
        bend,
        impulse,
        ramp,
        firstWeight,
        secondWeight;

    public Splitting(Units units, Expr span)
    {
        Expr x = units.Friction * span,
            reach = units.Speed * span,
            root = Expr.Sqrt(x),
            first = Phi(1, x),
            second = Phi(2, x);

        // The Cholesky factor of the coast's covariance, over √x. Each form of the position's variance cancels where the other does not.
        Expr variance = Expr.Select(
            Expr.Less(x, 1),
            (8 * Phi(3, 2 * x)) - (4 * Phi(3, x)),
            2 * (1 - (2 * first) + Phi(1, 2 * x)) / (x * x)
        );
        Expr momentumPart = Expr.Sqrt(2 * Phi(1, 2 * x)),
            sharedPart = first * first / momentumPart,
            ownPart = Expr.Sqrt(variance - (sharedPart * sharedPart));
        (flight, kept, stirred, shared, own) = (
            reach * first,
            Expr.Exp(-x),
            root * momentumPart,
            reach * root * sharedPart,
            reach * root * ownPart
        );
        (lag, impulse, ramp) = (reach * reach * second, reach * first, reach * second);

        // The second kick's effect on the position fades with the friction, where it would spoil the symplectic limit.
        bend = reach * reach * Phi(3, x) * x * second;
        Expr scale = units.Speed * Expr.Sqrt(span / units.Friction);
        (firstWeight, secondWeight) = (
            scale * first / momentumPart,
            scale * (second - (first * sharedPart / momentumPart)) / ownPart
        );
    }

    /// <summary>The next node, and the position at which its force was taken.</summary>
    /// <param name="from">The node at the start of the step.</param>
    /// <param name="force">F at the end of the step.</param>
    /// <param name="noise">Two standard normal vectors, one after the other.</param>
    public (Node Next, Expr Probe) Advance(Node from, Func<Expr, Expr> force, Expr noise)
    {
        int d = noise.Width / 2;
        Expr probe =
            from.Position
            + (flight * from.Momentum)
            + (shared * noise.Slice(0, d))
            + (own * noise.Slice(d, d))
            - (lag * from.Force);
        Expr next = force(probe).Spread(d),
            change = next - from.Force;
        Expr momentum =
            (kept * from.Momentum) + (stirred * noise.Slice(0, d)) - (impulse * from.Force) - (ramp * change);
        return (new Node(probe - (bend * change), momentum, next), probe);
    }

    /// <summary>From the derivatives by the next node, the whole derivative by its force.</summary>
    public Expr ByForce(Node next) => next.Force - (bend * next.Position) - (ramp * next.Momentum);

    /// <summary>The derivatives by the node before, from those by the next one and the whole derivative by the probe.</summary>
    public Node Retreat(Node next, Expr byProbe) =>
        new(
            byProbe,
            (flight * byProbe) + (kept * next.Momentum),
            (bend * next.Position) - (lag * byProbe) + ((ramp - impulse) * next.Momentum)
        );

    /// <summary>The pathwise derivative by a push that lasts for the step.</summary>
    public Expr ByPush(Node next, Expr byProbe) => (lag * byProbe) + (impulse * next.Momentum);

    /// <summary>Girsanov's weight w of that push: for any payoff Y, the mean of Yw is that of <see cref="ByPush"/>.</summary>
    public Expr PushWeight(Expr noise) =>
        (firstWeight * noise.Slice(0, noise.Width / 2))
        + (secondWeight * noise.Slice(noise.Width / 2, noise.Width / 2));

    /// <summary>φ₁(x) = (1 − e⁻ˣ)/x and φₖ(x) = (1/(k − 1)! − φₖ₋₁)/x, by their series where those would cancel.</summary>
    private static Expr Phi(int order, Expr x)
    {
        static double Reciprocal(int n) => 1 / MathNet.Numerics.SpecialFunctions.Factorial(n);
        Expr direct = Enumerable.Range(0, order).Aggregate(Expr.Exp(-x), (lower, k) => (Reciprocal(k) - lower) / x);
        Expr series = Enumerable
            .Range(0, 12)
            .Reverse()
            .Aggregate((Expr)0, (sum, k) => Reciprocal(k + order) - (x * sum));
        return Expr.Select(Expr.Less(x, 0.5), series, direct);
    }
}
