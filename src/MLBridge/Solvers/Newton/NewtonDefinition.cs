using MathNet.Numerics.LinearAlgebra;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>Declares the <see cref="NewtonSolver"/>.</summary>
internal sealed class NewtonDefinition : SolverDefinition
{
    /// <summary>The work of a Newton step grows as the sixth power of the dimension.</summary>
    private const int LargestDimension = 6;

    /// <summary>The default tolerances, each of the order of its measure's noise with the default paths.</summary>
    private const double ImbalanceTolerance = 0.1;
    private const double CellTolerance = 0.01;

    /// <summary>Some steps for the protocol's own shape, and 30 to a period of the fastest motion.</summary>
    private const int BaseSteps = 40;
    private const double StepsPerRadian = 5;
    private const int FewestSteps = 48;

    /// <summary>
    /// A protocol of least dissipation holds its wells all the way, so it may have this many times the steps.
    /// </summary>
    private const int HoldingStepFactor = 4;

    /// <summary>The damping α. The Hessian leaves out how the density moves, so a full step would overshoot.</summary>
    private const double Damping = 0.3;

    /// <summary>Full steps after a warm start, and where that knows nothing of the landscape.</summary>
    private const int OpeningIterations = 8;
    private const int LandscapeOpeningIterations = 50;

    /// <summary>A network only corrects the splines, so it gets few updates.</summary>
    private const int NetworkUpdates = 50;
    private const int NetworkBatch = 512;
    private const int NetworkWidth = 32;

    /// <summary>In standard units, a variance below this is rounding.</summary>
    private const double LeastVariance = 1e-11;

    public override SolverKind Kind => SolverKind.Newton;

    /// <summary>
    /// Its drift is made of splines, to which a network can be added, and λ is a piecewise polynomial.
    /// </summary>
    public override Scope Scope { get; } =
        new(
            Features.Fields
                | Features.AxisConstants
                | Features.Surroundings
                | Features.SoftEnd
                | Features.Dissipation
                | Features.Samples,
            Needs: Features.Inertia,
            LargestDimension
        )
        {
            Networks = ["hidden", "module"],
            Multipliers = given => given is { Kind: MultiplierKind.Auto or MultiplierKind.Polynomial, Module: null },
            Gradients = [GradientEstimator.Pathwise, GradientEstimator.Bel],
            Densities = [DensityEstimator.Forward, DensityEstimator.Girsanov, DensityEstimator.Free],
        };

    public override string Method => "the newton solver (a network only if 'training.network' names one)";

    /// <summary>Whether the best force is linear.</summary>
    public static bool IsLinear(Setting setting) =>
        GaussianEnd.Of(setting.Initial).IsExact
        && GaussianEnd.Of(setting.Final).IsExact
        && Landscapes.IsQuadratic(setting.Units);

    /// <summary>Whether the <see cref="GaussianStage"/> solves the whole problem as the options ask.</summary>
    public static bool IsDeterministic(Setting setting) =>
        setting.Options is { Gradient: GradientEstimator.Pathwise, Density: DensityEstimator.Forward }
        && !HasNetwork(setting.Options)
        && IsLinear(setting);

    public override TerminalMeasure Measure(BridgeProblem problem) => MeasureWithInertia(problem);

    public static TerminalMeasure MeasureWithInertia(BridgeProblem problem) =>
        problem switch
        {
            { Final.Penalty: not null } => TerminalMeasure.Imbalance,
            { Dimension: 1, Final.Points: null } => TerminalMeasure.CellL1,
            _ => TerminalMeasure.KolmogorovSmirnov,
        };

    public override Design Design(Setting setting) => new SplineDesign(setting).Shapes();

    public override ISolver Create(Setting setting, Solution solution) =>
        new NewtonSolver(setting, solution, Measure(setting.Problem));

    public override TrainingOptions FillDefaults(Setting setting)
    {
        RefuseEnds(setting);

        TrainingOptions given = setting.Options;
        var budget = NewtonBudget.Of(setting);
        TrainingOptions options = given with
        {
            Tolerance = given.Tolerance ?? Tolerance(Measure(setting.Problem)),
            Refinements = given.Refinements ?? (given.Phases is null ? budget.Refinements : 0),
            Paths = given.Paths ?? budget.Paths,
            Batch = given.Batch ?? NetworkBatch,
            Network = given.Network is { FirstSetting: not null, IsOwn: false, Hidden: null }
                ? given.Network with
                {
                    Hidden = [NetworkWidth, NetworkWidth],
                }
                : given.Network,
            Gradient = given.Gradient == GradientEstimator.Auto ? GradientEstimator.Pathwise : given.Gradient,
            Density = given.Density == DensityEstimator.Auto ? DensityEstimator.Forward : given.Density,
        };
        Setting filled = setting with { Options = options };
        return options with
        {
            Steps = given.Steps ?? Steps(filled, budget),
            Phases = given.Phases ?? Phases(filled, budget),
        };
    }

    private static bool HasNetwork(TrainingOptions options) =>
        options.Network is not { FirstSetting: null, IsOwn: false };

    public static double Tolerance(TerminalMeasure measure) =>
        measure switch
        {
            TerminalMeasure.Imbalance => ImbalanceTolerance,
            TerminalMeasure.CellL1 => CellTolerance,
            _ => SampleTolerance,
        };

    private static int Steps(Setting setting, NewtonBudget budget)
    {
        double wanted = BaseSteps + (StepsPerRadian * SplineDesign.ResponseRate(setting));
        int steps = (int)Math.Clamp(wanted, FewestSteps, TimeGrid.MostSteps);
        int factor = IsLinear(setting) ? budget.GaussianStepFactor : 1;
        int most = IsDeterministic(setting) ? budget.MostGaussianSteps : factor * budget.MostSteps;
        bool holds = setting.Units.Features.HasFlag(Features.EntropyProduction);
        int fewest = holds ? SplineDesign.StepsPerKickSpline * SplineDesign.KickSplines(setting) : 0;
        return Math.Min(Math.Max(fewest, factor * steps), holds ? HoldingStepFactor * most : most);
    }

    /// <summary>An opening of full steps, and then a phase that cools until the noise has averaged out.</summary>
    private static Phase[] Phases(Setting setting, NewtonBudget budget)
    {
        if (IsDeterministic(setting))
        {
            // Each iteration is a whole search. The second goes on where the first ran out of steps.
            return [WithoutNetwork(new Phase { Iterations = 2 })];
        }

        var opening = new Phase
        {
            Optimizer = OptimizerKind.Sgd,
            LearningRate = 0.01,
            MultiplierStep = Damping,
            Iterations = Landscapes.IsQuadratic(setting.Units) ? OpeningIterations : LandscapeOpeningIterations,
            Updates = NetworkUpdates,
        };
        bool isSlow = setting.Units.Features.HasFlag(Features.EntropyProduction);
        Phase cooling = opening with
        {
            Optimizer = OptimizerKind.Adam,
            LearningRate = 1e-3,
            Decay = 0.01,
            Iterations = isSlow ? budget.SlowIterations : budget.Iterations,
        };
        return HasNetwork(setting.Options) ? [opening, cooling] : [WithoutNetwork(opening), WithoutNetwork(cooling)];
    }

    private static Phase WithoutNetwork(Phase phase) =>
        phase with
        {
            Optimizer = OptimizerKind.Newton,
            LearningRate = 0,
            Updates = 0,
        };

    private static void RefuseEnds(Setting setting)
    {
        Refuse(
            setting.Problem.Final.Penalty is not null && setting.Final.Energy is null,
            "final.penalty",
            "samples have no density to diverge from. Give the final end as a potential, or remove the penalty."
        );
        Refuse(
            setting.Problem.Features.HasAny(Features.Samples)
                && setting.Options.Density is DensityEstimator.Girsanov or DensityEstimator.Free,
            "training.density",
            "Girsanov densities need two Boltzmann ends. Choose the density auto."
        );
        RefuseFlatSamples(setting.Initial, "initial");
        RefuseFlatSamples(setting.Final, "final");
    }

    private static void RefuseFlatSamples(Marginal end, string name)
    {
        double leastVariance = CreateMatrix.DenseOfArray(end.Covariance).Svd(computeVectors: false).S.Minimum();
        Refuse(
            end.Energy is null && !(leastVariance > LeastVariance),
            $"{name}.samples",
            $"with inertia, the {name} samples must spread in every direction. Give them some width."
        );
    }
}
