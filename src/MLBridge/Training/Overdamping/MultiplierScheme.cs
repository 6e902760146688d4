using MLBridge.Formulas;
using MLBridge.Models;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>Algorithm 5 for a Boltzmann final end: move the multiplier, then fit the drift to the gradient of the value that it gives.</summary>
internal sealed class MultiplierScheme : IScheme
{
    private const int Probes = 96;

    private readonly Direction forward;
    private readonly IMultiplierStep step;
    private readonly Learner drift;
    private readonly Recent<Simulation> simulations;
    private readonly GirsanovAverage? reached;
    private readonly Lazy<Walker> energy;

    public MultiplierScheme(Setting setting)
    {
        (forward, Direction backward) = Direction.Both(setting);
        Guide = backward.Field;
        step = setting.Options.Density == DensityEstimator.Forward ? new CorrectorStep(forward, backward) : new GirsanovStep(forward, backward);
        drift = forward.Regression();
        simulations = forward.Simulations();
        reached = forward.Dimension == 1 && forward.From.Energy is { } initial ? new GirsanovAverage(backward, forward.Field, initial) : null;
        energy = new(() => forward.Backend.Compile(at => forward.To.Energy!(at[0]), 1));
    }

    public Drift Drift => forward.Field;

    public VelocityField Guide { get; }

    public Func<Expr, Expr> Multiplier => step.Apply;

    public string ErrorName => reached is null ? SampleDistance.Name : "L1";

    public int MeasureEvery => reached is null ? 10 : 5;

    public IReadOnlyDictionary<string, nn.Module> Modules => new Dictionary<string, nn.Module>(step.Modules) { ["drift"] = Drift, ["guide"] = Guide };

    public IReadOnlyList<Learner> Learners => [drift, .. step.Learners];

    public double[] Numbers { get; set; } = [];

    public void Start(ulong seed) => step.Start(seed);

    public Preparation Prepare(IterationPlan plan) => step.Prepare(plan, drift);

    public double Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        if (reached is null)
        {
            int count = plan.IsLast ? 1 << 16 : 1 << 13;
            Tensor ends = simulations[Math.Max(plan.Steps, Drift.SimulationSteps / 2)].Run(forward.From.Unseen(count, seed), seed).States;
            return SampleDistance.Between(ends, forward.To.Draw(count, Seeds.Derive(seed, "wanted")));
        }

        // ∫|p − P_f|, by importance sampling from √P_f, plus the mass of p that those points miss. Noise can only add to it.
        Tensor points = forward.To.Draw(Probes, seed, 0.5), energies = energy.Value.Map(points).to(float64).flatten().nan_to_num(500, 500);
        Tensor gaps = (reached.At(points, plan.Paths / 64 * (plan.IsLast ? 16 : 2), 2 * plan.Steps, seed).Log + energies).clamp_max(30).expm1();
        Tensor masses = (-0.5 * energies).softmax(0);
        return Math.Min(2, (masses * gaps.abs()).sum().ToNumber() + Math.Max(0, -(masses * gaps).sum().ToNumber()));
    }
}
