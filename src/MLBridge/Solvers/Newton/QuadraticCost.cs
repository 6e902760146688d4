using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>What a linear force pays at each node.</summary>
/// <param name="OfForce">For the square of each component of the added force, as [nodes, dimension, 1].</param>
/// <param name="OfMomentum">For ‖p‖², as [nodes, 1, 1].</param>
/// <param name="Constant">What is paid in all, whatever they are.</param>
internal sealed record NodeCosts(Tensor OfForce, Tensor? OfMomentum, double Constant)
{
    /// <summary>The force that is free, as gains [nodes, dimension, width].</summary>
    public Tensor? FreeGains { get; init; }

    /// <summary>The state cost as a form in u, [nodes, width, width].</summary>
    public Tensor? OfPosition { get; init; }
}

/// <summary>
/// The running cost Σ aᵢ(Fᵢ − ∂ᵢU₀)²/θ + b(‖p‖² − d) + c + V(t, q), with the derivatives that a Newton step needs. The
/// plain divergence has only a. For the entropy production, c holds the change in entropy, so that the total is never
/// negative. The effort is all but the state cost V, which may have any sign and size. A node's force is F − f.
/// </summary>
internal sealed class QuadraticCost
{
    private readonly Units units;
    private readonly Expr ofForce;
    private readonly Expr ofMomentum = 0;
    private readonly double constant;

    /// <param name="standard">The problem.</param>
    /// <param name="heatRate">The heat for each unit of time and of ‖p‖² − d: γ, as the time steps have it.</param>
    public QuadraticCost(StandardProblem standard, Expr heatRate)
    {
        units = standard.Units;
        Curvature = 2 * units.CostRate;
        double Ratio(int axis) => units.Dynamics.SteadyMobilityOf(axis) / units.Dynamics.SteadyMobility;
        Ratios = [.. Enumerable.Range(0, units.Dimension).Select(Ratio)];
        ofForce = units.CostRate * Expr.Vector(Ratios);
        if (units.Objective is EntropyProductionObjective objective)
        {
            ForceShare = objective.Regularisation!.Value / objective.Scale;
            ofForce *= ForceShare;
            ofMomentum = heatRate / objective.Scale;
            constant = standard.EntropyChange / objective.Scale;
        }
    }

    /// <summary>
    /// The second derivative of the divergence by a typical component of F. It bounds that of the entropy production's
    /// cost, which reaches it for a force that drags the paths along.
    /// </summary>
    public double Curvature { get; }

    /// <summary>The share of <see cref="Curvature"/> that <see cref="OfForce"/> has.</summary>
    public double ForceShare { get; } = 1;

    /// <summary>Each component's own second derivative, over <see cref="Curvature"/>.</summary>
    public double[] Ratios { get; }

    /// <summary>What the force itself costs at a node, per unit of time.</summary>
    public Expr OfForce(Expr time, Node at)
    {
        Expr added = at.Force - units.FreeForce(time, at.Position);
        return (ofForce / units.Warmth(time) * added).Dot(added);
    }

    /// <summary>The effort at a node, per unit of time.</summary>
    public Expr Effort(Expr time, Node at) =>
        OfForce(time, at) + (ofMomentum * (at.Momentum.SquaredNorm() - units.Dimension)) + constant;

    /// <summary>The whole cost at a node, per unit of time.</summary>
    public Expr Rate(Expr time, Node at) => Effort(time, at) + units.Objective.StateRate(units, time, at.Position);

    /// <summary>The derivatives of <see cref="Rate"/> by the position, the momentum and the whole force.</summary>
    public Node Slopes(Expr time, Node at) =>
        new(
            Calculus.Gradient(position => Rate(time, at with { Position = position }), at.Position),
            2 * ofMomentum * at.Momentum,
            2 * ofForce / units.Warmth(time) * (at.Force - units.FreeForce(time, at.Position))
        );

    /// <summary>
    /// The coefficients for the nodes of a grid, and for vectors u of a width. The free force must be linear. A state
    /// cost that is not quadratic is left out.
    /// </summary>
    public NodeCosts AtNodes(Discretisation grid, int width)
    {
        Tensor durations = grid.Durations().view(-1, 1, 1);
        Objective objective = units.Objective;
        Expr StateRate(Expr time, Expr position) => objective.StateRate(units, time, position);
        bool paysForPlace = objective.StateCost is not null && Landscapes.HasQuadraticStateCost(units);
        Tensor? ofMomenta =
            ofMomentum.Scalar == 0 ? null : durations * ofMomentum.Numbers!.Values.ToTensor(grid.Nodes, 1, 1);
        return new NodeCosts(
            durations / grid.Warmths().reshape(-1, 1, 1) * ofForce.Numbers!.Values.ToTensor(units.Dimension, 1),
            ofMomenta,
            constant - (units.Dimension * ofMomenta?.sum().ToNumber() ?? 0)
        )
        {
            FreeGains = units.Features.HasAny(Features.Reference | Features.Force)
                ? Landscapes.GainsOf(units.FreeForce, grid, width)
                : null,
            OfPosition = paysForPlace ? durations * Landscapes.FormsOf(StateRate, grid, width) : null,
        };
    }
}
