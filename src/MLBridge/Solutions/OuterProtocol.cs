using MLBridge.Compute;

namespace MLBridge.Solutions;

/// <summary>
/// A solution's protocol as predictions and exports give it, in standard units. For centred particles it is taken at
/// the centred position, and has no net force.
/// </summary>
internal sealed class OuterProtocol(Solution solution)
{
    /// <summary>Whether the force is known as the gradient of a potential.</summary>
    public bool HasPotential =>
        solution.Drift.Potential(Expr.Input(1), Expr.Input(solution.Units.Dimension)) is not null;

    /// <summary>∇U.</summary>
    public Expr Force(Expr time, Expr position)
    {
        Expr force = solution.Drift.Force(time, Centred(position));
        return solution.Problem.Centre?.Particles.WithoutMean(force) ?? force;
    }

    /// <summary>βU, which at every time is 0 at the standard origin: midway between the means of the ends.</summary>
    public Expr Potential(Expr time, Expr position)
    {
        Expr At(Expr place) => solution.Drift.Potential(time, Centred(place))!;

        // A potential that is singular at the origin keeps its own constant.
        return At(position) - Expr.FiniteOr(At(Expr.Filled(position.Width, 0)), 0);
    }

    private Expr Centred(Expr position) => solution.Problem.Centre?.Removed(position, solution.Units) ?? position;
}
