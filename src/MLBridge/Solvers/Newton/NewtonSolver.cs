using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Trains an underdamped bridge. The force sees only the position, so some features of the final density answer to it very
/// weakly, and first-order steps on the multiplier stall. Each iteration takes a <see cref="NewtonStep"/> instead, while
/// the weight ρ of the miss adapts. The warm start is the <see cref="GaussianStage"/>, which is all that Gaussian ends need.
/// </summary>
internal sealed class NewtonSolver : ISolver
{
    private const double FirstWeight = 30,
        WarmWeight = 1000,
        GaussianWeight = 1e9;

    private readonly Setting setting;
    private readonly GaussianEnd initial,
        final;
    private readonly RidgeDrift drift;
    private readonly PhaseMultiplier multiplier;
    private readonly Recent<PaperEstimators> paper;
    private readonly Lazy<Tensor> starts;
    private readonly Lazy<FinalCondition> condition;
    private readonly NetworkLesson? lesson;
    private readonly bool deterministic;

    /// <summary>ρ, and for a soft end the size of what is left of its condition.</summary>
    private double weight = FirstWeight,
        imbalance;

    public NewtonSolver(Setting setting, Solution solution)
    {
        (this.setting, initial, final) = (setting, GaussianEnd.Of(setting.Initial), GaussianEnd.Of(setting.Final));
        deterministic = NewtonDefinition.IsDeterministic(setting);
        drift = (RidgeDrift)solution.Drift;
        multiplier = (PhaseMultiplier)solution.Multiplier!;
        lesson = drift.Network is null ? null : new NetworkLesson(setting.Backend, drift);
        paper = new(steps => new PaperEstimators(setting, drift, multiplier, steps));
        starts = new(() => setting.Initial.Draw(PoolSize, setting.Backend.Seed("starts")).DetachFromDisposeScope());
        condition = new(() =>
            new FinalCondition(
                setting,
                multiplier,
                Thermal(setting.Final.Draw(PoolSize, setting.Backend.Seed("ends")), setting.Backend.Seed("momenta"))
                    .DetachFromDisposeScope()
            )
        );
    }

    /// <summary>Lets the drift's frame move straight from one end to the other.</summary>
    public void Initialise()
    {
        RidgeShape shape = drift.Shape;
        Tensor Along(GaussianEnd end) =>
            Totals
                .Stack([
                    .. shape.Directions.Select(end.Along).Select(along => new[] { along.Mean, Math.Log(along.Spread) }),
                ])
                .t()
                .reshape(-1, 1);
        Tensor progress = TimeGrid.OfPhases(shape.TimeSplines - 1).Times.ToTensor();
        drift.Frame.copy_((Along(initial) * (1 - progress)) + (Along(final) * progress));
    }

    public int MeasureEvery => deterministic ? 1 : 5;

    public IReadOnlyList<Learner> Learners => lesson is null ? [] : [lesson.Learner];

    public double[] Numbers
    {
        get => [weight, imbalance];
        set => (weight, imbalance) = (value[0], value[1]);
    }

    private int D => setting.Units.Dimension;

    private double? Penalty => setting.Problem.Final.Penalty;

    private bool HasCells => D == 1 && setting.Final.Energy is not null;

    /// <summary>The draws of each end that training reuses. In one dimension they are stratified, and fewer do.</summary>
    private int PoolSize => D == 1 ? 1 << 16 : 1 << 18;

    public void WarmStart(ulong seed)
    {
        var linear = new RidgeDrift(drift.Shape with { Bumps = 0 }, setting.Like);
        var quadratic = new PhaseMultiplier(final.Mean, final.Covariance, [], null, setting.Like);
        linear.Frame.copy_(drift.Frame);
        double most = Penalty ?? (drift.Shape.Bumps == 0 ? GaussianWeight : WarmWeight);
        double last = new GaussianStage(setting, linear, quadratic, initial, setting.Options.Steps!.Value)
            .Solve(0.25, most)
            .Weight;
        drift.Frame.copy_(linear.Frame);
        drift
            .Weights.view(-1, drift.Shape.Profile, drift.Shape.TimeSplines)
            .narrow(1, 0, 2)
            .copy_(linear.Weights.view(-1, 2, drift.Shape.TimeSplines));
        if (drift.Shape.Bumps == 0)
        {
            (weight, multiplier.Coefficients) = (last, quadratic.Coefficients);
        }
    }

    public IterationResult Iterate(IterationPlan plan)
    {
        if (deterministic)
        {
            // After a warm start ρ is where it should be, and only finer steps leave anything to do.
            bool cold = multiplier.Coefficients.abs().sum().ToNumber() == 0;
            (weight, double exact, imbalance) = new GaussianStage(
                setting,
                drift,
                multiplier,
                initial,
                plan.Steps
            ).Solve(cold ? 0.25 : weight, Penalty ?? (cold ? GaussianWeight : weight));
            return new IterationResult([], exact, MultiplierLoss: imbalance);
        }

        var sweep = new Sweeps(setting.Backend, setting.Units, drift.Snapshot(), multiplier, plan.Steps);
        ulong Seed(string purpose) => Seeds.Derive(plan.Seed, purpose);
        Bundle Paths(int count, string purpose) =>
            sweep.From(Starts(Math.Max(32, count / 2), Seed(purpose)), Seed(purpose));

        // The miss is cheap to measure and its noise stays in the result, so it gets the most paths, and more as training cools.
        bool forward = setting.Options.Density == DensityEstimator.Forward;
        int many = (int)(plan.Paths * 4 / Math.Max(plan.Cooling, 0.25));
        (Tensor reached, double cost) = sweep.Reach(
            Starts((forward ? many : plan.Paths) / 2, Seed("miss")),
            Seed("miss")
        );
        (Tensor miss, double share) = forward
            ? (condition.Value.Miss(reached), double.NaN)
            : paper[plan.Steps].Miss(condition.Value, many / 4, Seed("density"));
        if (!double.IsFinite(cost + miss.sum().ToNumber()))
        {
            return new IterationResult([], double.NaN);
        }

        Reweigh(miss, cost, plan.Paths);
        Condition asked = Penalty is { } penalty
            ? condition.Value.Soft(miss, penalty, reached, Seed("tilt"))
            : condition.Value.Hard(miss, weight, refined: plan.Paths > setting.Options.Paths);
        imbalance = asked.Size;

        Tensor gradient =
            setting.Options.Gradient == GradientEstimator.Bel
                ? paper[plan.Steps].Gradient(sweep, Paths(plan.Paths / 32, "gradient"), Seed("bel"))
                : sweep.Gradient(Paths(plan.Paths, "gradient"));
        var newton = new NewtonStep(sweep, drift.Shape, setting.Units.CostRate, Paths(plan.Paths / 4, "jacobian"));
        FitTask[] lessons = lesson is null
            ? []
            : [lesson.Prepare(sweep, Paths(plan.Paths / 8, "network"), newton, plan.MultiplierStep * plan.Cooling)];
        if (plan.MultiplierStep > 0)
        {
            (Tensor weights, Tensor lambda) = newton.Take(
                gradient,
                asked,
                plan.MultiplierStep * Math.Sqrt(Math.Min(1, 10 * plan.Cooling)),
                0.2 + (0.02 * cost)
            );
            double gain = Math.Max(plan.Cooling, 0.3);
            drift.Weights.add_(setting.Backend.Place(gain * weights.t()));
            multiplier.Coefficients += gain * lambda;
        }

        return new IterationResult(lessons, cost, share, asked.Size);
    }

    /// <summary>Walks new paths with finer steps, so that the error includes the bias of training's own.</summary>
    public double Measure(IterationPlan plan)
    {
        if (Penalty is not null)
        {
            return imbalance;
        }

        ulong seed = Seeds.Derive(plan.Seed, "measure");
        int count = Math.Min(2 * plan.Paths, HasCells ? 1 << 20 : 1 << 17);
        Tensor reached = new Simulation(setting.Backend, setting.Units, drift.Snapshot().Force, plan.Steps * 3 / 2)
            .Run(Starts(count, seed), seed)
            .States;
        return HasCells
            ? CellDistance.Between(reached, condition.Value.States.select(1, 0)).Resolved
            : KolmogorovSmirnov.BeyondNoise(
                setting.Backend,
                reached,
                Thermal(setting.Final.Unseen(count, seed), seed),
                setting.Final.Telling
            );
    }

    /// <summary>
    /// ρ turns the noise of the miss into noise of λ, and that crumples the force. So it rises only while the miss that
    /// lasts is above a fraction of that noise, and while λ has not outgrown the cost, as it does for an end out of reach.
    /// </summary>
    private void Reweigh(Tensor miss, double cost, int paths)
    {
        bool rises =
            condition.Value.LastingSquare(miss, weight) > 0.6 / paths && condition.Value.Strength() < 30 * (1 + cost);
        weight = Math.Clamp(weight * (rises ? 1.25 : 0.8), FirstWeight, 1.25 * paths);
    }

    private Tensor Thermal(Tensor positions, ulong seed) =>
        cat([positions, setting.Backend.Place(Totals.Normals(seed, positions.shape))], 1);

    /// <summary>A run of rows from the pool, which is in a random order.</summary>
    private Tensor Starts(int count, ulong seed) =>
        starts.Value.index_select(
            0,
            (arange(count, device: setting.Backend.Device) + Seeds.Index(seed, -1, PoolSize)).remainder(PoolSize)
        );
}
