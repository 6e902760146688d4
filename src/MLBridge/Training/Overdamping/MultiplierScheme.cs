using Microsoft.Extensions.Logging;
using MLBridge.Estimators;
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
    private readonly (Tensor Weights, Tensor First)[] untrained;

    public MultiplierScheme(Setting setting)
    {
        (forward, Direction backward) = Direction.Both(setting);
        Guide = backward.Field;
        step = setting.Options.Density == DensityEstimator.Forward ? new CorrectorStep(forward, backward) : new GirsanovStep(forward, backward);
        drift = forward.Regression();
        simulations = forward.Simulations();
        reached = forward.Dimension == 1 && forward.From.Energy is { } initial ? new GirsanovAverage(backward, forward.Field, initial) : null;
        energy = new(() => forward.Backend.Compile(at => forward.To.Energy!(at[0]), 1));
        untrained = [.. Modules.Values.Where(_ => CanRestart).SelectMany(module => module.state_dict().Values).Select(weights => (weights, weights.detach().clone()))];
    }

    public Drift Drift => forward.Field;

    public VelocityField Guide { get; }

    public Func<Expr, Expr> Multiplier => step.Apply;

    public TerminalMeasure TerminalMeasure =>
        reached is null ? TerminalMeasure.KolmogorovSmirnov : TerminalMeasure.DensityL1;

    public int MeasureEvery => reached is null ? 10 : 5;

    public IReadOnlyDictionary<string, nn.Module> Modules => new Dictionary<string, nn.Module>(step.Modules) { ["drift"] = Drift, ["guide"] = Guide };

    public IReadOnlyList<Learner> Learners => [drift, .. step.Learners];

    /// <summary>The least loss of the multiplier since the warm start.</summary>
    public double[] Numbers { get; set; } = [double.MaxValue];

    private bool CanRestart => forward.Setting.Options is { Density: DensityEstimator.Implied, WarmStart: true };

    public void Start(ulong seed) => step.Start(seed);

    /// <summary>
    /// With heavy tails, the multipliers and the networks that steer their estimates can lead each other astray for good.
    /// A loss that is large, and far above what it has been, shows that. The warm start is then the quickest way back.
    /// </summary>
    public Preparation Prepare(IterationPlan plan)
    {
        Preparation prepared = step.Prepare(plan, drift);
        if (CanRestart && prepared.MultiplierLoss > 0.01 && prepared.MultiplierLoss / 100 > Numbers[0])
        {
            forward.Backend.Options.Logger.LogInformation("The multiplier has strayed, so training goes on from a new warm start.");
            Array.ForEach(untrained, pair => pair.Weights.copy_(pair.First));
            step.Start(Seeds.Derive(plan.Seed, "restart"));
            (prepared, Numbers[0]) = (step.Prepare(plan, drift), double.MaxValue);
        }

        Numbers[0] = prepared.MultiplierLoss < Numbers[0] ? prepared.MultiplierLoss : Numbers[0];
        return prepared;
    }

    public double Measure(IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        if (reached is null)
        {
            const int count = 1 << 13;
            Tensor ends = simulations[Math.Max(plan.Steps, Drift.SimulationSteps / 2)].Run(forward.From.Unseen(count, seed), seed).States;
            Tensor wanted = forward.To.Draw(count, Seeds.Derive(seed, "wanted"));
            return KolmogorovSmirnov.BeyondNoise(forward.Backend, ends, wanted, further: null);
        }

        // ∫|p − P_f|, by importance sampling from √P_f, plus the mass of p that those points miss. Noise can only add to it.
        Tensor points = forward.To.Draw(Probes, seed, 0.5), energies = energy.Value.Map(points).to(float64).flatten().nan_to_num(500, 500);
        Tensor gaps = (reached.At(points, plan.Paths / 64 * (plan.IsLast ? 16 : 2), 2 * plan.Steps, seed).Log + energies).clamp_max(30).expm1();
        Tensor masses = (-0.5 * energies).softmax(0);
        return Math.Min(2, (masses * gaps.abs()).sum().ToNumber() + Math.Max(0, -(masses * gaps).sum().ToNumber()));
    }
}
