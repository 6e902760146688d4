using MLBridge.Compute;
using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Solvers;

/// <summary>
/// Trains an underdamped bridge. The force sees only the position, so some features of the final density answer to it
/// very weakly, and first-order steps on the multiplier stall. Each iteration takes a <see cref="NewtonStep"/> instead,
/// while the weight ρ of the miss adapts. The warm start is the <see cref="GaussianStage"/>, which is all that Gaussian
/// ends need.
/// </summary>
internal sealed class NewtonSolver : ISolver
{
    /// <summary>The largest ρ of the Gaussian stage: as a warm start, and as good as infinite as the answer.</summary>
    private const double WarmStartWeight = 1000;
    private const double GaussianWeight = 1e14;

    /// <summary>With up to these steps, the Gaussian stage's time goes to its search and not to the steps.</summary>
    private const int CheapSteps = 256;

    /// <summary>
    /// The miss is cheap to measure and its noise stays in the result. It gets this multiple of an iteration's paths,
    /// and more as training cools, down to this cooling.
    /// </summary>
    private const int MissPathsFactor = 4;
    private const double CoolestForMiss = 0.25;

    /// <summary>
    /// Near equilibrium, the noise of each feature's miss is chased at a price, which these keep low.
    /// </summary>
    private const int PathsPerFeature = 200;

    /// <summary>The paths are divided by these where each is dear, or where noise only slows the iteration.</summary>
    private const int GirsanovDivisor = 4;
    private const int BelDivisor = 32;
    private const int JacobianDivisor = 4;
    private const int NetworkDivisor = 8;

    /// <summary>A step of the Jacobian's paths spans so many of the others, which leaves 15 to a period.</summary>
    private const int JacobianStride = 2;

    /// <summary>The gradient's noise matters less than the Jacobian's, unless paths must cross a landscape.</summary>
    private const int GradientDivisor = 2;

    /// <summary>The fewest antithetic pairs, of which each takes its baseline from the others.</summary>
    private const int FewestPairs = 32;

    /// <summary>The trust radius in nats: a little for any problem, and a share of the cost for a dear one.</summary>
    private const double LeastRadius = 0.2;
    private const double RadiusPerCost = 0.02;

    /// <summary>
    /// Cooling first shortens the whole step, down to this share, which averages the noise over iterations. Once it
    /// has fallen by this factor, it also lowers the damping α.
    /// </summary>
    private const double LeastGain = 0.3;
    private const double CoolingAtFullDamping = 10;

    /// <summary>In a landscape so many pairs place the frame, until training has cooled this far.</summary>
    private const int FramePairs = 2048;
    private const double CoolestForFrame = 0.9;

    /// <summary>The most paths of a measure. Counts in cells need more than a distance between samples.</summary>
    private const int MostCellPaths = 1 << 20;
    private const int MostSamplePaths = 1 << 17;

    /// <summary>A measure on sampled paths costs a good part of an iteration.</summary>
    private const int SampledMeasureEvery = 5;

    private readonly Setting setting;
    private readonly TerminalMeasure measure;
    private readonly GaussianEnd initial;
    private readonly GaussianEnd final;
    private readonly RidgeDrift drift;
    private readonly PhaseMultiplier multiplier;
    private readonly EndDraws draws;
    private readonly Lazy<FinalCondition> finalCondition;
    private readonly Recent<BelGradient> belGradients;
    private readonly Recent<GirsanovMiss> girsanovMisses;
    private readonly NetworkCorrection? network;
    private readonly MissWeight weight;
    private readonly bool isDeterministic;

    /// <summary>Whether the frame follows the paths. It does not under a network, whose inputs it is.</summary>
    private readonly bool followsPaths;

    /// <summary>The size of what is left of the final condition.</summary>
    private double imbalance;

    public NewtonSolver(Setting setting, Solution solution, TerminalMeasure measure)
    {
        this.setting = setting;
        this.measure = measure;
        initial = GaussianEnd.Of(setting.Initial);
        final = GaussianEnd.Of(setting.Final);
        drift = (RidgeDrift)solution.Drift;
        multiplier = (PhaseMultiplier)solution.Multiplier!;
        draws = new EndDraws(setting);
        finalCondition = new(() => new FinalCondition(setting, multiplier, draws.FinalStates()));
        belGradients = new(steps => new BelGradient(setting, drift, multiplier, steps));
        girsanovMisses = new(steps => new GirsanovMiss(setting, drift, steps));
        network = drift.Network is null ? null : new NetworkCorrection(setting, drift);
        isDeterministic = NewtonDefinition.IsDeterministic(setting);
        followsPaths = network is null && !Landscapes.IsQuadratic(setting.Units);
        weight = new MissWeight(setting.Options, startsGently: followsPaths);
    }

    public int MeasureEvery => isDeterministic ? 1 : SampledMeasureEvery;

    public IReadOnlyList<Learner> Learners => network is null ? [] : [network.Learner];

    public double[] Numbers
    {
        get => [weight.Value, imbalance, weight.WasShortened ? 1 : 0];
        set
        {
            weight.Value = value[0];
            imbalance = value[1];
            weight.WasShortened = value is [_, _, 1];
        }
    }

    private double Scale => setting.Units.Objective.Scale;

    private double? Penalty => setting.Problem.Final.Penalty;

    private FinalCondition Final => finalCondition.Value;

    /// <summary>
    /// The multiplier that turns the heat into the dissipation, if the protocol is near equilibrium. It is most of λ
    /// then, so the miss has to account only for the rest.
    /// </summary>
    private Tensor? Relaxation =>
        setting.Units.Features.HasFlag(Features.EntropyProduction) && multiplier.Hamiltonian is { } energy
            ? energy / Scale
            : null;

    /// <summary>Whether the estimates are those of <see cref="NearEquilibrium"/>.</summary>
    private bool IsNearEquilibrium =>
        setting.Options is { Gradient: GradientEstimator.Pathwise, Density: DensityEstimator.Forward }
        && network is null
        && Relaxation is not null;

    /// <summary>Null unless <see cref="DissipationCurvature"/> holds and is affordable.</summary>
    private Tensor? WholeHessian =>
        IsNearEquilibrium && drift.Weights.numel() <= DissipationCurvature.MostWeights
            ? field ??= (
                DissipationCurvature.AtStart(setting, drift.Shape, multiplier) / Scale
            ).DetachFromDisposeScope()
            : null;

    /// <summary>Lets the drift's frame move straight from one end to the other.</summary>
    public void Initialise()
    {
        Tensor FrameOf(GaussianEnd end)
        {
            (double Mean, double Spread)[] moments = [.. drift.Shape.Directions.Select(end.Along)];
            double[] column = [.. moments.Select(m => m.Mean), .. moments.Select(m => Math.Log(m.Spread))];
            return column.ToTensor(column.Length, 1);
        }

        Tensor progress = TimeGrid.OfPhases(drift.Shape.TimeSplines - 1).Times.ToTensor();
        drift.Frame.copy_((FrameOf(initial) * (1 - progress)) + (FrameOf(final) * progress));
    }

    /// <summary>Where the reference's force is not linear, training starts from motion under that alone.</summary>
    public void WarmStart(ulong seed)
    {
        if (!Landscapes.HasLinearReference(setting.Units))
        {
            return;
        }

        bool isLinear = drift.Shape.Bumps == 0;
        bool seeksLeastDissipation = setting.Problem.Objective is EntropyProductionObjective { Regularisation: null };
        if (seeksLeastDissipation)
        {
            TransportStart.Fit(setting, drift, multiplier, seed);
            if (!isLinear)
            {
                multiplier.Coefficients = Relaxation ?? multiplier.Coefficients;
                return;
            }
        }

        var linear = new RidgeDrift(drift.Shape with { Bumps = 0 }, setting.Like);
        var quadratic = new PhaseMultiplier(final.Mean, final.Covariance, [], null, setting.Like);
        linear.Frame.copy_(drift.Frame);
        linear.LineWeights.copy_(drift.LineWeights);
        double hardWeight = isLinear ? GaussianWeight : WarmStartWeight;

        // The iterations go on from here with all steps, so the long search may take fewer.
        int steps = setting.Options.Steps!.Value;
        int coarseSteps = isDeterministic ? Math.Min(steps, Math.Max(CheapSteps, steps / 2)) : steps;
        var stage = new GaussianStage(setting, linear, quadratic, initial, coarseSteps);
        double firstWeight = seeksLeastDissipation ? GaussianStage.WarmWeight : GaussianStage.ColdWeight;
        GaussianOutcome outcome = stage.Solve(firstWeight, Penalty ?? hardWeight);
        drift.Frame.copy_(linear.Frame);
        drift.LineWeights.copy_(linear.LineWeights);
        if (isLinear)
        {
            weight.Value = outcome.Weight;
            multiplier.Coefficients = quadratic.Coefficients;
        }
    }

    public IterationResult Iterate(IterationPlan plan) => isDeterministic ? SolveGaussian(plan) : StepOnPaths(plan);

    /// <summary>Walks new paths with the steps of a refinement, so that the error includes training's bias.</summary>
    public Miss Measure(IterationPlan plan)
    {
        if (measure == TerminalMeasure.Imbalance)
        {
            return imbalance;
        }

        bool hasCells = measure == TerminalMeasure.CellL1;
        ulong seed = Seeds.Derive(plan.Seed, "measure");
        int count = Math.Min(2 * plan.Paths, hasCells ? MostCellPaths : MostSamplePaths);
        int steps = (int)(plan.Steps * Stage.StepGrowth);
        var simulation = new Simulation(setting.Backend, setting.Units, drift.Snapshot().Force, steps);
        Tensor reached = simulation.Run(draws.Starts(count, seed), seed).States;
        if (hasCells)
        {
            return CellDistance.Between(reached, Final.States.select(1, 0)).AsMiss;
        }

        Tensor wanted = draws.WithMomenta(setting.Final.Unseen(count, seed), seed);
        return KolmogorovSmirnov.BeyondNoise(setting.Backend, reached, wanted, setting.Final.NonGaussianDirections);
    }

    /// <summary>After a warm start ρ is where it should be, and only finer steps leave anything to do.</summary>
    private IterationResult SolveGaussian(IterationPlan plan)
    {
        bool isCold = multiplier.Coefficients.abs().sum().ToNumber() == 0;
        double firstWeight = isCold ? GaussianStage.ColdWeight : weight.Value;
        double hardWeight = isCold ? GaussianWeight : weight.Value;
        var stage = new GaussianStage(setting, drift, multiplier, initial, plan.Steps);
        GaussianOutcome outcome = stage.Solve(firstWeight, Penalty ?? hardWeight);
        weight.Value = outcome.Weight;
        imbalance = outcome.Imbalance;
        return new IterationResult([], Scale * outcome.Cost, MultiplierLoss: imbalance);
    }

    private IterationResult StepOnPaths(IterationPlan plan)
    {
        if (followsPaths && plan.Cooling > CoolestForFrame)
        {
            MoveFrame(plan);
        }

        var grid = new Discretisation(setting, drift.Snapshot(), multiplier, plan.Steps);
        var forward = new ForwardPaths(grid);
        var adjoint = new AdjointPaths(grid);
        ulong Seed(string purpose) => Seeds.Derive(plan.Seed, purpose);
        PathBatch Paths(int count, string purpose) => Pairs(forward, count, Seed(purpose));

        NearEquilibrium? near = IsNearEquilibrium
            ? new NearEquilibrium(
                setting,
                grid,
                draws.Starts(Math.Max(plan.Paths, PathsPerFeature * multiplier.Count), Seed("miss")),
                Seed("miss")
            )
            : null;
        Arrival arrival = near is null
            ? Arrive(forward, plan)
            : new Arrival(
                near.Ends,
                near.Cost,
                Final.ControlledMiss(near.Ends, near.Controls),
                EffectiveShare: double.NaN
            );
        if (!double.IsFinite(arrival.Cost + arrival.Miss.sum().ToNumber()))
        {
            return new IterationResult([], double.NaN);
        }

        Tensor lambda = Relaxation is { } known ? multiplier.Coefficients - known : multiplier.Coefficients;
        weight.Adapt(Final, arrival.Miss, arrival.Cost, lambda, plan.Paths);
        LinearCondition condition = Penalty is { } penalty
            ? Final.Soft(arrival.Miss, penalty, arrival.Ends, Seed("tilt"))
            : Final.Hard(arrival.Miss, lambda, weight.Value, isRefined: plan.Paths > setting.Options.Paths);
        imbalance = condition.Size;

        Tensor UsualGradient() =>
            setting.Options.Gradient == GradientEstimator.Bel
                ? belGradients[plan.Steps].Estimate(grid, Paths(plan.Paths / BelDivisor, "gradient"), Seed("bel"))
                : adjoint.Gradient(Paths(followsPaths ? plan.Paths : plan.Paths / GradientDivisor, "gradient"));
        NewtonStep newton = Linearise(grid.Drift, plan);
        Tensor gradient = near is null
            ? UsualGradient()
            : near.Gradient() + newton.SlopeOf(lambda).view(drift.Shape.TimeSplines, -1);

        var fits = new List<FitTask>();
        if (network is not null)
        {
            PathBatch batch = Paths(plan.Paths / NetworkDivisor, "network");
            fits.Add(network.Targets(grid, adjoint, batch, newton, plan.MultiplierStep * plan.Cooling));
        }

        if (plan.MultiplierStep > 0)
        {
            Move(newton, gradient, condition, plan, arrival.Cost);
        }

        return new IterationResult(fits, Scale * arrival.Cost, arrival.EffectiveShare, imbalance);
    }

    private PathBatch Pairs(ForwardPaths forward, int paths, ulong seed) =>
        forward.Pairs(draws.Starts(Math.Max(FewestPairs, paths / 2), seed), seed);

    /// <summary>An error in the Newton system does not move the fixed point, so its paths take longer steps.</summary>
    private NewtonStep Linearise(RidgeDrift snapshot, IterationPlan plan)
    {
        int fewest = SplineDesign.StepsPerTimeSpline * drift.Shape.TimeSplines;
        int steps = Math.Min(plan.Steps, Math.Max(fewest, plan.Steps / JacobianStride));
        var grid = new Discretisation(setting, snapshot, multiplier, steps);
        ulong seed = Seeds.Derive(plan.Seed, "jacobian");
        PathBatch paths = Pairs(new ForwardPaths(grid), plan.Paths / JacobianDivisor, seed);
        return new NewtonStep(grid, new AdjointPaths(grid).Linearise(paths), WholeHessian);
    }

    private void MoveFrame(IterationPlan plan)
    {
        var grid = new Discretisation(setting, drift.Snapshot(), multiplier, plan.Steps);
        ulong seed = Seeds.Derive(plan.Seed, "frame");
        Tensor moments = new ForwardPaths(grid).MomentsInFrame(draws.Starts(FramePairs, seed), seed);
        FrameFollower.Follow(drift, grid.TimeBasis(), moments);
    }

    private Arrival Arrive(ForwardPaths forward, IterationPlan plan)
    {
        bool usesEnds = setting.Options.Density == DensityEstimator.Forward;
        int missPaths = (int)(plan.Paths * MissPathsFactor / Math.Max(plan.Cooling, CoolestForMiss));
        int pairs = (usesEnds ? missPaths : plan.Paths) / 2;
        ulong seed = Seeds.Derive(plan.Seed, "miss");
        (Tensor ends, double cost) = forward.EndsOfPairs(draws.Starts(pairs, seed), seed);
        if (usesEnds)
        {
            return new Arrival(ends, cost, Final.Miss(ends), EffectiveShare: double.NaN);
        }

        GirsanovMiss girsanov = girsanovMisses[plan.Steps];
        ulong densitySeed = Seeds.Derive(plan.Seed, "density");
        (Tensor miss, double effectiveShare) = girsanov.Estimate(Final, missPaths / GirsanovDivisor, densitySeed);
        return new Arrival(ends, cost, miss, effectiveShare);
    }

    private void Move(NewtonStep newton, Tensor gradient, LinearCondition condition, IterationPlan plan, double cost)
    {
        double damping = plan.MultiplierStep * Math.Sqrt(Math.Min(1, CoolingAtFullDamping * plan.Cooling));
        double radius = LeastRadius + (RadiusPerCost * cost);
        (Tensor weights, Tensor lambda, bool isShortened) = newton.Take(gradient, condition, damping, radius);
        weight.WasShortened = isShortened;
        double gain = Math.Max(plan.Cooling, LeastGain);
        drift.Weights.add_(setting.Backend.Place(gain * weights.t()));
        multiplier.Move(gain * lambda);
    }

    /// <summary>Where forward paths end and at what mean effort, and how far the features' means are missed.</summary>
    private sealed record Arrival(Tensor Ends, double Cost, Tensor Miss, double EffectiveShare);
}
