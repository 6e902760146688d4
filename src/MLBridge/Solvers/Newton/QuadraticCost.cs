using MLBridge.Compute;
using MLBridge.Problems;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>What ‖F‖² and any ‖p‖² cost at each node, as [nodes, 1, 1], and what is paid whatever they are.</summary>
internal sealed record NodeCosts(Tensor OfForce, Tensor? OfMomentum, double Constant);

/// <summary>
/// The running cost a‖F‖² + b‖p‖² + c, with the derivatives that a Newton step needs. The divergence has only a. For
/// the entropy production, c holds the change in entropy, so that the total is never negative.
/// </summary>
internal sealed class QuadraticCost
{
    private readonly double ofForce;
    private readonly double ofMomentum;
    private readonly double constant;

    public QuadraticCost(StandardProblem standard)
    {
        Units units = standard.Units;
        Curvature = 2 * units.CostRate;
        ofForce = units.CostRate;
        if (units.Objective is EntropyProductionObjective objective)
        {
            ofForce *= objective.Regularisation!.Value / objective.Scale;
            ofMomentum = units.Friction / objective.Scale;
            constant = (standard.EntropyChange / objective.Scale) - (units.Dimension * ofMomentum);
        }
    }

    /// <summary>
    /// The second derivative of the divergence by each component of F. It bounds that of the entropy production's
    /// cost, which reaches it for a force that drags the paths along.
    /// </summary>
    public double Curvature { get; }

    /// <summary>What a force and a momentum cost over a stretch of time.</summary>
    public Expr Over(Expr duration, Expr force, Expr momentum)
    {
        Expr paid = ofForce * duration * force.SquaredNorm();
        return ofMomentum == 0 ? paid : paid + (duration * ((ofMomentum * momentum.SquaredNorm()) + constant));
    }

    /// <summary>The derivative of <see cref="Over"/> by the force.</summary>
    public Expr Slope(Expr duration, Expr force) => 2 * ofForce * duration * force;

    /// <summary>That by the momentum.</summary>
    public Expr MomentumSlope(Expr duration, Expr momentum) =>
        ofMomentum == 0 ? 0 : 2 * ofMomentum * duration * momentum;

    /// <summary>The coefficients for nodes whose durations add up to 1.</summary>
    public NodeCosts AtNodes(Tensor durations) =>
        new(ofForce * durations, ofMomentum == 0 ? null : ofMomentum * durations, constant);
}
