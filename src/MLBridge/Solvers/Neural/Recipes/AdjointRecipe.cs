using MLBridge.Controls;
using MLBridge.Estimators;
using MLBridge.Problems;
using MLBridge.Sampling;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>
/// The recipe that assumes least: <see cref="AdjointTargets"/> for a free force, and <see cref="DualAscent"/> of a
/// second network. The two chase each other, so both take many small steps on fresh paths.
/// </summary>
internal sealed class AdjointRecipe : SolverDefinition
{
    /// <summary>
    /// Some steps for the protocol's own shape, and more for each radian of the fastest motion. Strong friction makes a
    /// thin layer at each end, which steps that crowd there resolve if they grow with the root of its rate.
    /// </summary>
    private const int BaseSteps = 16;
    private const double StepsPerRadian = 2;
    private const double StepsPerRootDamping = 2;
    private const int MostSteps = 512;

    /// <summary>A spline in time needs these steps to be told from its neighbours. More splines learn slowly.</summary>
    private const int StepsPerTimeSpline = 3;
    private const int FewestTimeSplines = 12;
    private const int MostTimeSplines = 32;

    /// <summary>Samples for use take this many times the steps of training.</summary>
    private const int SimulationFactor = 4;

    /// <summary>An update has these fresh paths, and fits these of their nodes.</summary>
    private const int Paths = 512;
    private const int Batch = 2048;

    /// <summary>Half of these 4,000 updates bring the paths to the end, and the others average out the noise.</summary>
    private const int Iterations = 40;
    private const int Updates = 100;
    private static readonly int[] Hidden = [64, 64];

    public override SolverKind Kind => SolverKind.Adjoint;

    public override bool IsNeural => true;

    /// <summary>
    /// The heat would need a step that keeps the second law, or training would draw work from its error.
    /// </summary>
    public override Scope Scope { get; } =
        new(~(Features.SoftEnd | Features.Dissipation | Features.Knobs))
        {
            Networks = ["hidden", "convolutional", "module"],
            Gradients = [GradientEstimator.Pathwise],
            Densities = [DensityEstimator.Forward],
        };

    public override TerminalMeasure Measure(BridgeProblem problem) =>
        problem.Dynamics.HasMomentum ? NewtonDefinition.MeasureWithInertia(problem) : TerminalMeasure.KolmogorovSmirnov;

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        var opening = new Phase
        {
            Optimizer = OptimizerKind.Sgd,
            LearningRate = 0.001,
            Iterations = 1,
            Updates = Updates / 4,
        };
        var main = new Phase
        {
            Optimizer = OptimizerKind.Adam,
            LearningRate = 2e-3,
            Decay = 0.005,
            MultiplierStep = 1,
            Iterations = Iterations,
            Updates = Updates,
        };
        return given with
        {
            Tolerance = given.Tolerance ?? NewtonDefinition.Tolerance(Measure(setting.Problem)),
            Refinements = given.Refinements ?? 0,
            Steps = given.Steps ?? Steps(setting),
            Paths = given.Paths ?? Paths,
            Batch = given.Batch ?? Batch,
            Network = given.Network with { Hidden = given.Network.Hidden ?? Hidden },
            Phases = given.Phases ?? [opening, main],
        };
    }

    public override Design Design(Setting setting)
    {
        int[] hidden = [.. setting.Options.Network.Hidden!];
        int steps = setting.Options.Steps!.Value;
        int splines = Math.Clamp(steps / StepsPerTimeSpline, FewestTimeSplines, MostTimeSplines);
        ControlShape drift = !setting.Options.Network.IsOwn
            ? new FieldNetworkShape(hidden, splines, SimulationFactor * steps)
            : new UserNetworkShape();
        return new Design(drift, new StateMultiplierShape(hidden));
    }

    public override ISolver Create(Setting setting, Solution solution) =>
        new NeuralSolver(
            new Recipe(
                new AdjointTargets(setting, solution),
                new TerminalDistance(setting, solution)
                {
                    CountsCells = Measure(setting.Problem) == TerminalMeasure.CellL1,
                }
            )
            {
                Step = new DualAscent(setting, solution.Multiplier!),
                UpdatesPerWalk = 1,
            }
        );

    private static int Steps(Setting setting)
    {
        Marginal[] ends = [setting.Initial, setting.Final];
        double stiffness = ends.Max(end => end.Summary.Stiffness.Max());

        // With much friction a well relaxes without swinging, and more slowly.
        double rate = Math.Min(setting.Units.Motion.BendingRate(stiffness), setting.Units.Variance / 2 * stiffness);
        double forLayers = StepsPerRootDamping * Math.Sqrt(setting.Units.Motion.DampingRate);
        return (int)Math.Min(BaseSteps + (StepsPerRadian * rate) + forLayers, MostSteps);
    }
}
