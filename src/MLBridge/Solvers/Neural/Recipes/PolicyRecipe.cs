using MLBridge.Controls;
using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>For any overdamped landscape: <see cref="BellmanTargets"/> for a network of the value.</summary>
internal sealed class PolicyRecipe : SolverDefinition
{
    /// <summary>With these, the noise of a step on the multiplier's few hundred features is about 0.03 nats.</summary>
    private const int Paths = 8192;

    /// <summary>Enough paths for each of the random features to lie at a draw of its own.</summary>
    private const int FewestPaths = 512;

    private const int Batch = 256;

    /// <summary>Half of them lead to the solution, and the rest average out the noise.</summary>
    private const int Iterations = 30;

    /// <summary>These fit most rows of an iteration once.</summary>
    private const int Updates = 200;

    private const double LearningRate = 2e-3;
    private const double Decay = 0.03;

    private static readonly int[] Hidden = [64, 64];

    public override SolverKind Kind => SolverKind.Policy;

    public override bool IsNeural => true;

    public override Scope Scope { get; } =
        new(Features.Landscape | Features.Force | Features.Samples) { Networks = ["hidden"] };

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        Refuse(
            given.Paths < FewestPaths,
            "training.paths",
            $"the solver policy needs {FewestPaths} paths or more. Give more."
        );
        var adam = new Phase
        {
            Optimizer = OptimizerKind.Adam,
            LearningRate = LearningRate,
            Decay = Decay,
            MultiplierStep = 1,
            Iterations = Iterations,
            Updates = Updates,
        };
        return given with
        {
            Tolerance = given.Tolerance ?? SampleTolerance,
            Refinements = given.Refinements ?? (given.Phases is null ? 1 : 0),
            Steps = given.Steps ?? new ValueNetworkDesign(setting.Standard).Steps(2 * PolicyPaths.Stretches),
            Paths = given.Paths ?? Paths,
            Batch = given.Batch ?? Batch,
            Network = given.Network with { Hidden = given.Network.Hidden ?? Hidden },
            Phases = given.Phases ?? [adam],
        };
    }

    public override Design Design(Setting setting) =>
        new(
            new ValueNetworkDesign(setting.Standard).Shape(
                [.. setting.Options.Network.Hidden!],
                setting.Options.Steps!.Value
            )
        );

    public override ISolver Create(Setting setting, Solution solution) =>
        new NeuralSolver(
            new Recipe(
                new BellmanTargets(setting, (ValueNetwork)solution.Drift),
                new TerminalDistance(setting, solution)
            )
        );
}
