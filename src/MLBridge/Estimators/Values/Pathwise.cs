using MLBridge.Compute;
using MLBridge.Paths;

namespace MLBridge.Estimators;

/// <summary>
/// The gradient of a value by differentiating each path, for any dynamics: ∇V = E[J_Tᵀ∇λ + ∫J_sᵀ∇c ds], where J is the
/// Jacobian of the flow. Unlike the Bismut–Elworthy–Li formula it needs continuous costs, but its variance stays
/// bounded over very short and very long spans. It is unbiased for the chain of <see cref="Dynkin"/>. A step costs one
/// force, and one derivative of it for each direction. Its payoff is a <see cref="ValueSample"/>.
/// </summary>
/// <param name="paths">The paths and their costs.</param>
/// <param name="directions">The vectors of state space to differentiate along.</param>
internal sealed class Pathwise(Dynkin paths, Expr[] directions) : IChain
{
    public int NoiseWidth => paths.NoiseWidth;

    public bool Backward => false;

    /// <summary>What the paths carry, then its derivative along each direction.</summary>
    public Expr[] Initial =>
        [.. paths.Initial, .. directions.SelectMany(direction => paths.Units.Split(direction).Append(0))];

    public Expr[] Step(Expr[] state, Tick tick) => WithDerivatives(state, carried => paths.Step(carried, tick));

    public Payoff Finish(Expr[] state, Tick end) =>
        new(0, Expr.Join(WithDerivatives(state, carried => [paths.Terminal(carried) + paths.Paid(carried)])));

    /// <summary>A function of what the paths carry, then its derivative along each direction.</summary>
    private Expr[] WithDerivatives(Expr[] state, Func<Expr[], Expr[]> function)
    {
        Expr carried = Expr.Join(state[..paths.CarriedCount]).Watch();
        Expr paid = carried[carried.Width - 1];
        Expr[] results = function([.. paths.Units.Split(carried), paid]);
        IEnumerable<Expr> tangents = state[paths.CarriedCount..].Chunk(paths.CarriedCount).Select(Expr.Join);
        IEnumerable<Expr> Derivatives(Expr tangent) =>
            results.Select(result => Calculus.Push(result, carried, tangent));
        return [.. results, .. tangents.SelectMany(Derivatives)];
    }
}
