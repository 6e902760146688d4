using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// What the first guess of λ lacks where paths have time to relax: the final energy beyond its Gaussian part, less the
/// reference. Far in the tails that is hundreds of nats, which no step on sampled means would reach. It is added over
/// the first iterations, in shares that shrink, so that the paths can follow it outward.
/// </summary>
internal sealed class EndDetail
{
    /// <summary>An iteration adds at most these shares of the whole and of what is left.</summary>
    private const double LargestShare = 0.25;
    private const double LargestShareOfRest = 0.4;

    /// <summary>
    /// A rest that is this few nats deep, for all but a thousandth of the final end, is added at once.
    /// </summary>
    private const double ShallowRest = 4;
    private const double TailShare = 1e-3;

    /// <summary>
    /// The linear layer's part is fitted at these draws. It has no noise, so it needs little damping.
    /// </summary>
    private const int Draws = 1 << 15;
    private const double Damping = 1e-6;

    private readonly Tensor ofLinear;
    private readonly Walker whole;
    private readonly Walker remainder;
    private readonly double depth;
    private readonly double mean;

    public EndDetail(Setting setting, ValueNetwork network, LinearSweep sweep)
    {
        using var scope = NewDisposeScope();
        Expr Detail(Expr position) => Expr.FiniteOr(Whole(setting, network, position), 0);
        Tensor draws = setting.Final.Draw(Draws, seed: 0);
        whole = setting.Backend.Compile(args => Detail(args[0]), setting.Units.Dimension);
        Tensor values = whole.Map(draws).flatten();
        mean = values.mean().ToNumber();
        depth = (values.median() - values.sort().Values[(int)(TailShare * Draws)]).ToNumber();
        ofLinear = sweep.Project(draws, values, Damping).DetachFromDisposeScope();
        Expr weights = Expr.Vector(ofLinear.ToDoubles());
        remainder = setting.Backend.Compile(
            args => Calculus.WithGradient(at => Detail(at) - network.Linear!.Terms(at).Dot(weights), args[0]),
            setting.Units.Dimension
        );
    }

    /// <summary>The share to add next, if a share is left.</summary>
    public double NextShare(double left) =>
        Math.Min(LargestShare, left * depth < ShallowRest ? left : LargestShareOfRest * left);

    /// <summary>
    /// Whether paths end as low in it as the final end lies, so that more of it alone would overshoot.
    /// </summary>
    public bool IsReachedBy(Tensor ends) => whole.Map(ends).mean().ToNumber() <= mean;

    public EndMove Step(double share) => new(share * ofLinear, positions => share * remainder.Map(positions));

    private static Expr Whole(Setting setting, ValueNetwork network, Expr position)
    {
        Units units = setting.Units;
        Expr reference = units.Objective.ReferenceEnergy(units, 1, position);
        if (setting.Final.Shape.Energy is not { } energy)
        {
            return -reference;
        }

        double Precision(ValueAxis axis, int i) =>
            units.Torus?[i] is null ? 1 / setting.Final.Covariance[i, i] : axis.Curvature;
        Expr parabolas = network.Basis.Parabolas(position - Expr.Vector(setting.Final.Mean));
        return energy(position) - Expr.Vector(network.Shape.Axes.Select(Precision)).Dot(parabolas) - reference;
    }
}
