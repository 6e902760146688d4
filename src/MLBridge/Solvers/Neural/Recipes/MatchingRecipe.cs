using MLBridge.Problems;
using MLBridge.Solutions;

namespace MLBridge.Solvers;

/// <summary>For a final end of samples: <see cref="BridgeTargets"/> for a free vector field.</summary>
internal sealed class MatchingRecipe : OverdampedDefinition
{
    /// <summary>Matching gains from a further round only for about this many more samples in each dimension.</summary>
    private const int RowsPerIteration = 20;
    private const int FewestIterations = 10;
    private const int MostIterations = 80;

    /// <summary>
    /// With this many samples in each dimension, one wide layer finds their shape before it memorises them.
    /// </summary>
    private const int RowsForWideLayer = 300;
    private const int WideUnitsPerDimension = 16;
    private const int WidestLayer = 512;

    /// <summary>Adam's first rate. The sharp detail of a plane takes a somewhat higher one.</summary>
    private const double LearningRate = 4e-3;
    private const double PlaneLearningRate = 5e-3;

    public override SolverKind Kind => SolverKind.Matching;

    public override bool IsNeural => true;

    /// <summary>Samples have no value gradient or density to estimate.</summary>
    public override Scope Scope { get; } =
        new(Plain | Features.InitialSamples, Needs: Features.FinalSamples)
        {
            Networks = Scope.AnyNetwork,
            Multipliers = given => given.Kind != MultiplierKind.Spline,
            Densities = [DensityEstimator.Forward],
        };

    public override TrainingOptions FillDefaults(Setting setting)
    {
        TrainingOptions given = setting.Options;
        int dimension = setting.Units.Dimension;
        int fineness = Fineness(dimension);
        End[] ends = [setting.Problem.Initial, setting.Problem.Final];
        int rowsPerDimension = ends.Min(end => end.Points?.GetLength(0) ?? int.MaxValue) / dimension;
        int iterations = Math.Clamp(rowsPerDimension / RowsPerIteration, FewestIterations * fineness, MostIterations);

        // Where only a smooth shape can be seen, two layers memorise the samples before they find it.
        bool takesWideLayer = fineness == 1 && rowsPerDimension >= RowsForWideLayer;
        int[] hidden = takesWideLayer
            ? [Math.Min(RoundUp(WideUnitsPerDimension * dimension), WidestLayer)]
            : UsualHidden(dimension);
        return given with
        {
            Tolerance = given.Tolerance ?? SampleTolerance,
            Refinements = given.Refinements ?? Refinements(setting),

            // Samples do not tell their stiffness, so the steps follow the detail that they may have.
            Steps = given.Steps ?? Steps(setting, FewestSteps * fineness),
            Paths = given.Paths ?? UsualPaths,
            Batch = given.Batch ?? UsualBatch,
            Density = DensityEstimator.Forward,
            Network = given.Network with { Hidden = given.Network.Hidden ?? hidden },
            Phases = given.Phases ?? SgdThenAdam(dimension <= 2 ? PlaneLearningRate : LearningRate, iterations),
        };
    }

    public override Design Design(Setting setting) => new(DriftShape(setting), Guide: GuideShape(setting));

    /// <summary>
    /// In many dimensions the fitted rows nearly always show some miss. A further round triples the time, so it is left
    /// to the user unless the held-out rows show the miss too.
    /// </summary>
    public override ISolver Create(Setting setting, Solution solution) =>
        new NeuralSolver(
            new Recipe(new BridgeTargets(setting, solution), new TerminalDistance(setting, solution))
            {
                RefinesAbove = Fineness(setting.Units.Dimension) == HighestFineness ? null : setting.Options.Tolerance,
            }
        );
}
