using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>
/// The gradient of a value by differentiating each path, for either dynamics: ∇V = E[J_Tᵀ∇λ + ∫J_sᵀ∇c ds], where J is the
/// Jacobian of the flow. Unlike the Bismut–Elworthy–Li formula it needs continuous costs, but its variance stays bounded
/// over very short and very long spans. Its values are V, then its derivative along each direction. It is unbiased for
/// the chain of <see cref="Dynkin"/>. A step costs one force, and one derivative of it for each direction.
/// </summary>
/// <param name="paths">The paths and their costs.</param>
/// <param name="directions">The vectors of state space to differentiate along.</param>
internal sealed class Pathwise(Dynkin paths, Expr[] directions) : IChain
{
    public int NoiseWidth => paths.NoiseWidth;

    public bool Backward => false;

    /// <summary>What the paths carry, then its derivative along each direction.</summary>
    public Expr[] Initial =>
        [.. paths.Initial, .. directions.SelectMany(direction => paths.Split(direction).Append(0))];

    public Expr[] Step(Expr[] state, Tick tick) => WithDerivatives(state, carried => paths.Step(carried, tick));

    public Payoff Finish(Expr[] state, Tick end) =>
        new(0, Expr.Join(WithDerivatives(state, carried => [paths.Terminal(carried) + carried[^1]])));

    private Expr[] WithDerivatives(Expr[] state, Func<Expr[], Expr[]> function)
    {
        Expr[][] blocks = [.. state.Chunk(paths.Parts + 1)];
        Expr all = Expr.Join(blocks[0]).Watch();
        Expr[] results = function([.. paths.Split(all), all[all.Width - 1]]);
        return
        [
            .. results,
            .. blocks[1..]
                .Select(Expr.Join)
                .SelectMany(tangent => results.Select(result => Calculus.Push(result, all, tangent))),
        ];
    }
}
