using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// The step of a multiplier that is a second network, as the paper suggests for many dimensions. It climbs
/// E λ − ρ E_f[exp(λ/ρ) − 1] over the paths' ends and over draws from the final end. The top is ρ KL(reached ‖ final),
/// at λ = ρ log(reached / final), so it needs no density. The weight ρ rises until the miss is as good as forbidden.
/// </summary>
internal sealed class DualAscent : IMultiplierStep
{
    /// <summary>
    /// Adam's β₁ for both networks. With the usual memory each lags behind the other, and they circle.
    /// </summary>
    public const double FirstDecay = 0.4;

    /// <summary>
    /// The first ρ lets the paths settle on the cheapest way. With inertia a small miss saves much cost, so the last
    /// is high. ρ reaches it when the learning rate has fallen by this share.
    /// </summary>
    private const double FirstWeight = 5;
    private const double LastWeight = 1500;
    private const double RisingShare = 0.5;

    /// <summary>Draws from the final end cost far less than paths, so each path is set against several.</summary>
    private const int DrawsPerPath = 2;

    /// <summary>The learning rate over the drift's, for a multiplier's step of 1.</summary>
    private const double RateFactor = 1.5;

    private readonly Setting setting;
    private readonly IMultiplier multiplier;
    private readonly DrawPool wanted;
    private double weight = FirstWeight;

    public DualAscent(Setting setting, IMultiplier multiplier)
    {
        this.setting = setting;
        this.multiplier = multiplier;
        wanted = new DrawPool(setting.Final, setting.Backend, "ends");
        Learners = [new Learner("multiplier", setting.Backend, multiplier.Module, Loss) { FirstDecay = FirstDecay }];
    }

    public IReadOnlyList<Learner> Learners { get; }

    public double[] Numbers
    {
        get => [weight];
        set => weight = value[0];
    }

    public MultiplierMove Learn(Walk walk, IterationPlan plan)
    {
        double progress = Math.Min(1, (1 - plan.Cooling) / RisingShare);
        weight = Math.Max(weight, FirstWeight * Math.Pow(LastWeight / FirstWeight, progress));

        int rows = (int)walk.Ends.shape[0];
        Tensor draws = wanted.Draw(DrawsPerPath * rows, Seeds.Derive(plan.Seed, "wanted")).view(rows, -1);
        Tensor weights = full([rows, 1], weight, draws.dtype, draws.device);
        var task = new FitTask(Learners[0], [walk.Ends, draws, weights])
        {
            Batch = rows,
            RateFactor = RateFactor * plan.FirstMultiplierStep,
        };
        return new MultiplierMove { Fits = [task] };
    }

    private Expr Loss(PathProgram program)
    {
        int dimension = setting.Units.Dimension;
        Expr reached = program.Input(setting.Units.StateWidth);
        Expr draws = program.Input(DrawsPerPath * dimension);
        Expr rho = program.Input(1);
        Expr Tilt(int draw)
        {
            Expr state = setting.Units.Motion.Thermal(program, draws.Slice(draw * dimension, dimension));
            return Expr.Exp(multiplier.Apply(state) / rho) - 1;
        }

        Expr ofFinal = Expr.Join(Enumerable.Range(0, DrawsPerPath).Select(Tilt)).Sum() / DrawsPerPath;
        return (rho * ofFinal) - multiplier.Apply(reached);
    }
}
