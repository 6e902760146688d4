using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Paths;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The multiplier step as a regression, which needs no density and so works in any dimension and from samples. With
/// λ = E + r, a full step sets r to log φ̂, whose gradient is E[(q₀ − q_T)/σ² | q_T] over the drift's own paths. Where
/// the initial energy is known, the score of q₀ given q_T, whose mean is 0, cancels the noise of a Gaussian bridge.
/// </summary>
internal sealed class CorrectorStep : IMultiplierStep
{
    /// <summary>The multiplier's share of the updates. The remainder is smoother than the drift.</summary>
    private const double MultiplierShare = 0.2;

    /// <summary>Below this σ² the targets' variance grows as 1/σ², and the loss is scaled to keep its size.</summary>
    private const double LowVariance = 0.25;

    private readonly Direction forward;
    private readonly IMultiplier multiplier;
    private readonly Lazy<Walker> slopeTargets;

    /// <summary>A polynomial is fitted by least squares, and a network by its learner. The other is null.</summary>
    private readonly PolynomialFit? polynomial;
    private readonly Learner? network;

    public CorrectorStep(Direction forward)
    {
        this.forward = forward;
        multiplier = forward.Multiplier!;
        int dimension = forward.Dimension;
        slopeTargets = new(() =>
            forward.Backend.Compile(args => SlopeTarget(args[0], args[1], args[2]), dimension, dimension, 1)
        );
        if (multiplier is PolynomialMultiplier)
        {
            polynomial = new PolynomialFit(forward);
        }
        else
        {
            network = NetworkLearner();
        }
    }

    public IReadOnlyList<Learner> Learners => network is null ? [] : [network];

    public MultiplierMove Learn(Walk walk, IterationPlan plan)
    {
        Tensor slopes = slopeTargets.Value.Map(
            walk.Starts,
            walk.Ends,
            full([walk.Ends.shape[0], 1], plan.MultiplierStep)
        );
        return network is null
            ? new MultiplierMove(polynomial!.FitGradient(walk.Ends, slopes))
            : new MultiplierMove { Fits = [new FitTask(network, [walk.Ends, slopes], MultiplierShare)] };
    }

    private Learner NetworkLearner() => new("multiplier", forward.Backend, multiplier.Module, SlopeLoss);

    /// <summary>For tables of final positions and of what ∇r should be there.</summary>
    private Expr SlopeLoss(PathProgram program)
    {
        int dimension = forward.Dimension;
        Expr position = program.Input(dimension);
        Expr target = program.Input(dimension);
        double scale = Math.Min(1, forward.Variance / LowVariance) / dimension;
        return scale * (RemainderSlope(position) - target).SquaredNorm();
    }

    private Expr RemainderSlope(Expr position) =>
        Expr.FiniteOr(
            Calculus.Gradient(multiplier.Apply, position) - Calculus.Gradient(forward.To.Energy!, position),
            0
        );

    /// <summary>∇r at a path's end, moved by a step toward that path's sample of ∇log φ̂.</summary>
    private Expr SlopeTarget(Expr start, Expr end, Expr step)
    {
        Expr travel = start - end;
        if (forward.From.Energy is { } energy)
        {
            Expr velocity = forward.Field.Velocity(Clock.AtTime(0), start);
            Expr score = (-forward.Variance * Calculus.Gradient(energy, start)) - velocity - travel;
            travel += forward.Behind.Map(Expr.FiniteOr(score, 0));
        }

        Expr present = RemainderSlope(end);
        return present + (step * ((travel / forward.Variance) - present));
    }
}
