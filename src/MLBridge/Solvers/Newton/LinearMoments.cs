using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The second moments of the paths under a linear force F = Gu, which obey a recursion of their own. They give the
/// cost, the final moments and their derivatives with no sampling, in a time that is linear in the steps.
/// <see cref="LinearSteps"/> has the notation.
/// </summary>
internal sealed class LinearMoments
{
    private readonly LinearSteps steps;
    private readonly Tensor gains;
    private readonly NodeCosts costs;

    /// <summary>S = C + B(G + G₀), which takes u to the next z. G₀ is the reference's part of the force.</summary>
    private readonly Tensor toState;

    /// <param name="steps">The steps.</param>
    /// <param name="start">E[zzᵀ] at the start.</param>
    /// <param name="gains">G, as [nodes, dimension, width].</param>
    /// <param name="costs">What is paid at each node.</param>
    public LinearMoments(LinearSteps steps, Tensor start, Tensor gains, NodeCosts costs)
    {
        this.steps = steps;
        this.gains = gains;
        this.costs = costs;
        toState = steps.Unforced + steps.ByForce.bmm(costs.FreeGains is { } free ? gains + free : gains);

        // The first transition is never used, so it does not matter that it comes from the last node.
        Tensor sources = steps.NoiseMoments.clone();
        sources[0].add_(steps.ToProbe[0].matmul(start).matmul(steps.ToProbe[0].t()));
        AtProbes = LinearSteps.Accumulate(steps.ToProbe.bmm(toState.roll(1, 0)), sources).Sums;
        Final = toState[-1].matmul(AtProbes[-1]).matmul(toState[-1].t());
        Effort = MeanSquare(costs.OfForce, gains) + costs.Constant;
        if (costs.OfMomentum is { } ofMomentum)
        {
            Effort += MeanSquare(ofMomentum, toState.narrow(1, Dimension, Dimension));
        }

        Cost = costs.OfPosition is { } ofPosition ? Effort + (ofPosition * AtProbes).sum().ToNumber() : Effort;
    }

    /// <summary>E[uuᵀ] at each node.</summary>
    public Tensor AtProbes { get; }

    /// <summary>E[zzᵀ] at the horizon.</summary>
    public Tensor Final { get; }

    public double Cost { get; }

    /// <summary>The cost without the state cost.</summary>
    public double Effort { get; }

    private long Dimension => gains.shape[1];

    /// <summary>The derivatives by G at each node, by the adjoint recursion.</summary>
    public GainDerivatives Differentiate()
    {
        // Row n of these belongs to the step that leaves node n. None leaves the last.
        Tensor nextForce = gains.bmm(steps.ToProbe);
        Tensor transitions = toState.bmm(steps.ToProbe).roll(-1, 0);
        Tensor paid = nextForce.mT.bmm(costs.OfForce * nextForce);
        if (costs.OfPosition is { } ofPosition)
        {
            paid += steps.ToProbe.mT.bmm(ofPosition).bmm(steps.ToProbe);
        }

        Tensor sources = paid.roll(-1, 0);
        transitions[-1].copy_(eye(steps.Width, dtype: float64));
        sources[-1].zero_();
        if (costs.OfMomentum is { } ofMomentum)
        {
            Tensor ofMomenta = sources.narrow(1, Dimension, Dimension).narrow(2, Dimension, Dimension);
            ofMomenta.add_(ofMomentum * eye(Dimension, dtype: float64));
        }

        (Tensor sums, Tensor products) = LinearSteps.Accumulate(transitions.mT.flip(0).contiguous(), sources.flip(0));
        Tensor costToGo = sums.flip(0);
        Tensor toHorizon = products.flip(0).mT;
        Tensor byForce = (costs.OfForce * gains) + steps.ByForce.mT.bmm(costToGo).bmm(toState);
        return new GainDerivatives(
            OfCost: 2 * byForce.bmm(AtProbes),
            Response: toHorizon.bmm(steps.ByForce),
            Correlation: toHorizon.bmm(toState).bmm(AtProbes)
        );
    }

    /// <summary>The weighted sum over the nodes of E‖Mu‖².</summary>
    private double MeanSquare(Tensor weights, Tensor maps) => (weights * maps.bmm(AtProbes) * maps).sum().ToNumber();
}

/// <summary>A change δG at a node changes the final E[zzᵀ] by Response δG Correlationᵀ and its transpose.</summary>
/// <param name="OfCost">The cost's derivative by G.</param>
/// <param name="Response">The final z's derivative by the force at each node.</param>
/// <param name="Correlation">E[z uᵀ], of the final z and each node's u.</param>
internal sealed record GainDerivatives(Tensor OfCost, Tensor Response, Tensor Correlation);
