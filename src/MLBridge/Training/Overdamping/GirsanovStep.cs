using MLBridge.Formulas;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Training.Overdamping;

/// <summary>
/// The paper's step λ += γ₁ log(p_T/P_f), for a polynomial multiplier between two Boltzmann ends. By default p_T is the
/// density that λ implies, φ̂ e^(−λ), from two Girsanov averages against the free diffusion: log φ = log E[e^(−λ)] forward,
/// then log φ̂ = log E[P_i/φ] backward. These have no time-step bias and do not lag behind the networks, which only steer.
/// </summary>
internal sealed class GirsanovStep : IMultiplierStep
{
    // Points are drawn from a power of an end's density, so that its tails are fitted too.
    private const double Tempering = 0.25;
    private const double Stiffness = 1e-11;

    private readonly Direction forward;
    private readonly Direction backward;
    private readonly PolynomialMultiplier final;
    private readonly PolynomialMultiplier initial;
    private readonly GirsanovAverage ahead;
    private readonly GirsanovAverage behind;
    private readonly IValueTargets driftTargets;
    private readonly IValueTargets guideTargets;
    private readonly Learner guide;
    private readonly bool implied;

    public GirsanovStep(Direction forward, Direction backward)
    {
        (this.forward, this.backward) = (forward, backward);
        TrainingOptions options = forward.Setting.Options;
        final = new PolynomialMultiplier(forward, options.Multiplier.Plain);
        initial = new PolynomialMultiplier(backward, plain: false);
        implied = options.Density == DensityEstimator.Implied;
        ahead = new GirsanovAverage(forward, null, final.Apply);
        behind = implied
            ? new GirsanovAverage(backward, null, initial.Apply)
            : new GirsanovAverage(backward, forward.Field, forward.From.Energy!, steered: options.Density == DensityEstimator.Girsanov);
        guideTargets = backward.Targets(implied ? GradientEstimator.Weighted : GradientEstimator.Controlled, initial.Apply);
        driftTargets = forward.Targets(options.Gradient, final.Apply);
        guide = backward.Regression();
    }

    public IReadOnlyDictionary<string, nn.Module> Modules => new Dictionary<string, nn.Module> { ["multiplier"] = final.Polynomial, ["guide_multiplier"] = initial.Polynomial };

    public IReadOnlyList<Learner> Learners => [guide];

    public Expr Apply(Expr position) => final.Apply(position);

    /// <summary>Couples samples of the ends, and fits both multipliers to the coupling and both networks to its Brownian bridges.</summary>
    public void Start(ulong seed)
    {
        int count = forward.Dimension == 1 ? 256 : 1024;
        Tensor starts = forward.From.Draw(count, Seeds.Derive(seed, "starts"), Tempering), ends = forward.To.Draw(count, Seeds.Derive(seed, "ends"), Tempering);
        var (first, last) = (initial.At(starts), final.At(ends));
        Tensor startMasses = Masses(first.Energy), endMasses = Masses(last.Energy);
        var coupling = new SampleCoupling(starts, startMasses, ends, endMasses, forward.Variance);
        double stiffness = forward.Dimension == 1 ? 100 * Stiffness : 1e-6;
        initial.Add(first.Terms, coupling.StartRemainder - first.Remainder, Masses(first.Energy, 0.5), 1, stiffness);
        final.Add(last.Terms, coupling.EndRemainder - last.Remainder, Masses(last.Energy, 0.5), 1, stiffness);

        (Tensor from, Tensor to) = coupling.Pairs(1 << 14);
        Tensor[] pairs = [starts.index_select(0, from), ends.index_select(0, to)];
        double[] rates = [.. Enumerable.Range(0, 400).Select(update => 1e-2 * (1 - (update / 420.0)))];
        foreach ((Direction direction, Tensor[] tables) in new[] { (forward, pairs), (backward, [pairs[1], pairs[0]]) })
        {
            using Learner learner = direction.Matching(direction.Name);
            learner.Fit(tables, 512, OptimizerKind.Adam, rates, Seeds.Derive(seed, direction.Name));
        }
    }

    public Preparation Prepare(IterationPlan plan, Learner drift)
    {
        Move(initial, backward, ahead, plan, 1, isDensity: false);
        (double share, double miss) = Move(final, forward, behind, plan, plan.MultiplierStep, isDensity: !implied);

        (Tensor[] tables, double cost) = Walk(forward, driftTargets, plan);
        return new Preparation([new Lesson(drift, tables), new Lesson(guide, Walk(backward, guideTargets, plan with { Paths = plan.Paths / 2 }).Tables, 0.3)], cost, share, miss);
    }

    /// <summary>A quarter of the paths start further out, up to the edge of the bulk. That changes where the velocity is fitted, and not what to.</summary>
    private static (Tensor[] Tables, double Cost) Walk(Direction direction, IValueTargets targets, IterationPlan plan)
    {
        ulong seed = Seeds.Derive(plan.Seed, direction.Name + " paths");
        int outer = plan.Paths / targets.PathsAStart / 4;
        Boundary from = direction.From;
        Tensor starts = cat([from.Draw(3 * outer, Seeds.Derive(seed, "typical")), from.WithinBulk(from.Draw(outer, Seeds.Derive(seed, "outer"), Tempering))]);
        Rollout paths = targets.Walk(starts, plan.Steps, seed);
        return (paths.Tables, paths.Costs.narrow(0, 0, 3 * outer * targets.PathsAStart).mean().ToNumber());
    }

    private static Tensor Masses(Tensor energies, double power = 1) => ((Tempering - power) * energies.nan_to_num(500, 500)).clamp_min(-500).softmax(0);

    /// <summary>Moves a direction's multiplier by the log ratio at points of the end that it reaches.</summary>
    private static (double Share, double Miss) Move(PolynomialMultiplier multiplier, Direction direction, GirsanovAverage average, IterationPlan plan, double step, bool isDensity)
    {
        ulong seed = Seeds.Derive(plan.Seed, direction.Name + " multiplier");
        int count = Math.Max(96, 3 * multiplier.Polynomial.Degrees.Count());
        Tensor points = direction.To.Draw(count, seed, Tempering);
        (Tensor remainder, Tensor energy, Tensor terms) = multiplier.At(points);
        (Tensor log, Tensor share) = average.At(points, Math.Max(1, plan.Paths / 256) * (isDensity ? 24 : 4), isDensity ? plan.Steps : Math.Max(2, plan.Steps / 2), seed);

        // A constant added to λ changes nothing, and the clip keeps a poor estimate from throwing the polynomial.
        Tensor ratio = (isDensity ? log + energy : log - remainder).nan_to_num(0), masses = Masses(energy);
        ratio = (ratio - ratio.median()).clamp(-2, 2);
        multiplier.Add(terms, ratio, (Masses(energy, 0.5) * share) + 1e-30, step, Stiffness);
        return ((masses * share).sum().ToNumber(), (masses * (ratio - (masses * ratio).sum()).square()).sum().ToNumber());
    }
}
